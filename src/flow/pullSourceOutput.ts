import { warn } from '../warnings/warn.js';
import { type Emitter, currentCall } from './currentCall.js';
import { feedsDirectly } from './pipes.js';
import { PausableOutput } from './pausableOutput.js';

/** How many values of an outer source may pile up in a `concatMap` before that is worth a warning. */
const MOST_QUEUED = 1_000;

/**
 * What an inner source knows of its outer source. In `outer.pipe(concatMap(makeInner))`, each value of the outer source
 * becomes an inner source.
 */
interface OuterSource {
  readonly emitter: Emitter;
  /** How many of the outer source's values have been turned into inner sources so far. */
  readonly served: number;
  /**
   * The number of consecutive inner sources, up to this one, that had to wait in the `concatMap`'s queue. An inner
   * source is known to have waited if it is subscribed while the previous one is completing.
   */
  readonly dequeued: number;
}

/**
 * The outer source of the inner source that is now completing, if any. `concat` and `concatMap` subscribe to the next
 * inner source during that `complete` call, and the next one learns its outer source from this variable.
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
