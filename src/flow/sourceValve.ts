import { warn } from '../warnings/warn.js';
import { type Emitter, marks } from './marks.js';
import { feedsDirectly } from './pipes.js';
import { Valve } from './valve.js';

/** How many values of an outer source may pile up in a `concatMap` before that is worth a warning. */
const PILE = 1_000;

/** The source around an inner source, and how the inner one came to be subscribed. */
interface Outer {
  readonly emitter: Emitter;
  /** How many of the outer values have become inner sources. */
  readonly served: number;
  /** How many inner sources in a row were subscribed as the one before completed, and so had waited in a queue. */
  readonly dequeued: number;
}

/** Set while a source completes, which is when `concat` and `concatMap` subscribe to the next. */
let handedOn: Outer | undefined;

/** The valve of a pull source. It warns if it is paused inside a `concatMap` whose outer source is read on. */
export class SourceValve extends Valve {
  readonly #outer: Outer | undefined;

  constructor(observable: object, observer: object, resume: () => void) {
    const { emitter } = marks;
    const outer = emitter ? { emitter, served: emitter.emitted, dequeued: 0 } : handedOn;
    const checkAndResume = (): void => {
      checkPile(outer!, observer);
      resume();
    };
    super(observable, observer, outer?.dequeued ? checkAndResume : resume, true);
    this.#outer = outer;
  }

  complete(observer: { complete(): void }): void {
    const before = handedOn;
    const outer = this.#outer;
    handedOn = outer && { ...outer, served: outer.served + 1, dequeued: outer.dequeued + 1 };
    observer.complete();
    handedOn = before;
  }
}

/** A `filter` before the `concatMap` may drop most outer values. Then only a long run of queued ones shows a pile. */
function checkPile({ emitter, served, dequeued }: Outer, observer: object): void {
  if (emitter.wasHeld || emitter.emitted - served < PILE) return;
  if (dequeued < PILE && !feedsDirectly(emitter.observer, observer)) return;
  warn(
    'SLUICE_UNBOUNDED',
    'An inner source is paused, but the source around it is read without bound, as concatMap does. ' +
      'Use flatten() in its place, or mapOrdered.',
  );
}
