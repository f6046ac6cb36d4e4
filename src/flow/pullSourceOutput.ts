import { warn } from '../warnings/warn.js';
import { type Emitter, currentCall } from './currentCall.js';
import { feedsDirectly } from './pipes.js';
import { PausableOutput } from './pausableOutput.js';

/** How many values of an outer source may pile up in a `concatMap` before that is worth a warning. */
const MOST_QUEUED = 1_000;

/** The source around an inner source, and how the inner one came to be subscribed. */
interface OuterSource {
  readonly emitter: Emitter;
  /** How many of the outer values have become inner sources. */
  readonly served: number;
  /** How many inner sources in a row were subscribed as the one before completed, and so had waited in a queue. */
  readonly dequeued: number;
}

/** Set while a source completes, which is when `concat` and `concatMap` subscribe to the next. */
let completingOuter: OuterSource | undefined;

/** The valve of a pull source. It warns if it is paused inside a `concatMap` whose outer source is read on. */
export class PullSourceOutput extends PausableOutput {
  readonly #outer: OuterSource | undefined;

  constructor(observable: object, observer: object, resume: () => void) {
    const { emitter } = currentCall;
    const outer = emitter ? { emitter, served: emitter.emitted, dequeued: 0 } : completingOuter;
    const checkAndResume = (): void => {
      warnIfOuterPilesUp(outer!, observer);
      resume();
    };
    super(observable, observer, outer?.dequeued ? checkAndResume : resume, true);
    this.#outer = outer;
  }

  complete(observer: { complete(): void }): void {
    const before = completingOuter;
    const outer = this.#outer;
    completingOuter = outer && { ...outer, served: outer.served + 1, dequeued: outer.dequeued + 1 };
    observer.complete();
    completingOuter = before;
  }
}

/** A `filter` before the `concatMap` may drop most outer values. Then only a long run of queued ones shows a pile. */
function warnIfOuterPilesUp({ emitter, served, dequeued }: OuterSource, observer: object): void {
  if (emitter.wasHeld || emitter.emitted - served < MOST_QUEUED) return;
  if (dequeued < MOST_QUEUED && !feedsDirectly(emitter.observer, observer)) return;
  warn(
    'SLUICE_UNBOUNDED',
    'An inner source is paused, but the source around it is read without bound, as concatMap does. ' +
      'Use flatten() in its place, or mapOrdered.',
  );
}
