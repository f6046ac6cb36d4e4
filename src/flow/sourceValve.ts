import { warn } from '../warnings/warn.js';
import { type Emitter, marks } from './marks.js';
import { receiverOf } from './subscribers.js';
import { Valve } from './valve.js';

/** How many values of an outer source may pile up in a `concatMap` before that is worth a warning. */
const PILE = 1_000;

/** The outer source of a `concatMap`, and how many of its values have become inner sources. */
interface Outer {
  readonly emitter: Emitter;
  readonly served: number;
}

/** Set while a source completes, which is when `concat` and `concatMap` subscribe to the next. */
let handedOn: Outer | undefined;

/** The valve of a pull source. It knows of the source before it in a `concat`, and of the one around it. */
export class SourceValve extends Valve {
  readonly #outer: Outer | undefined;

  constructor(resume: () => void, subscriber: object) {
    const outer = marks.emitter ? { emitter: marks.emitter, served: marks.emitter.emitted } : handedOn;
    const checkAndResume = (): void => {
      checkPile(outer!);
      resume();
    };
    super(outer ? checkAndResume : resume, true, receiverOf(subscriber));
    this.#outer = outer;
  }

  complete(observer: { complete(): void }): void {
    const before = handedOn;
    handedOn = this.#outer && { ...this.#outer, served: this.#outer.served + 1 };
    observer.complete();
    handedOn = before;
  }
}

function checkPile({ emitter, served }: Outer): void {
  if (emitter.wasHeld || emitter.emitted - served < PILE) return;
  warn(
    'SLUICE_UNBOUNDED',
    'An inner source is paused, but the source around it is read without bound, as concatMap does. ' +
      'Use flatten() in its place, or mapOrdered.',
  );
}
