import { warn } from '../warnings/warn.js';
import { type Emitter, currentCall } from './currentCall.js';
import { feedsDirectly } from './pipes.js';
import { PausableOutput } from './pausableOutput.js';

/** How many values of an outer source may pile up in a `concatMap` before that is worth a warning. */
const MOST_QUEUED = 1_000;

/** The source before a `concatMap` or its like, as seen from one of the inner sources that its values became. */
interface OuterSource {
  readonly emitter: Emitter;
  /** How many of the outer values have become inner sources. */
  readonly served: number;
  /** How many inner sources in a row were subscribed as the one before completed, and so had waited in a queue. */
  readonly dequeued: number;
}

/**
 * Set while an inner source completes. That is when `concat` and `concatMap` subscribe to the next inner source, which
 * learns from this what its outer source is.
 */
let completingOuter: OuterSource | undefined;

/**
 * The output of a pull source, such as `fromIterable` or a channel. If that is the inner source of a `concatMap`,
 * pausing it does not pause the outer source, whose values pile up in the `concatMap`. This class warns of that.
 */
export class PullSourceOutput extends PausableOutput {
  readonly #outer: OuterSource | undefined;

  constructor(observable: object, observer: object, resume: () => void) {
    const { emitter } = currentCall;
    const outer = emitter ? { emitter, served: emitter.emitted, dequeued: 0 } : completingOuter;
    const checkAndResume = (): void => {
      warnIfOuterPilesUp(outer!, observer);
      resume();
    };
    super(observable, observer, outer?.dequeued ? checkAndResume : resume);
    this.origin = this.pulled = true;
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

/**
 * Warns if the outer source has emitted far more values than have become inner sources. A `filter` before the
 * `concatMap` may have dropped those, so with an operator between them the warning also needs a long run of inner
 * sources that had to wait.
 */
function warnIfOuterPilesUp({ emitter, served, dequeued }: OuterSource, observer: object): void {
  if (emitter.wasHeld || emitter.emitted - served < MOST_QUEUED) return;
  if (dequeued < MOST_QUEUED && !feedsDirectly(emitter.observer, observer)) return;
  warn(
    'SLUICE_UNBOUNDED',
    'An inner source is paused, but the source around it is read without bound, as concatMap does. ' +
      'Use flatten() in its place, or mapOrdered.',
  );
}
