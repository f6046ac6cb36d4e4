import type { SourcePauser } from '../flow/sourcePauser.js';
import type { AnyEither } from '../results/either.js';
import type { Outcome } from '../results/outcome.js';
import type { AttemptContext } from './context.js';
import type { WorkState } from './work.js';

/** Takes each value of a task's Observable, and may pause it. */
export interface ValueConsumer {
  readonly pauser: SourcePauser;
  next(value: AnyEither): void;
}

/**
 * The mapper run, pool or cache that work belongs to. Its supervisor tells it what has happened, and then calls
 * `drain`. The other members only take note: they must not start work.
 */
export interface WorkOwner<W> {
  /** Calls the work's task. */
  call(work: W, context: AttemptContext): unknown;
  /**
   * Called when a task has returned an Observable. Without a consumer, the Observable's last value is the attempt's
   * outcome.
   */
  consumerFor?(work: W, observable: object, onPausingChange: () => void): ValueConsumer | undefined;
  /** An attempt has failed, and the work will be retried after `delay`. */
  backingOff?(work: W, error: unknown, delay: number): void;
  /** The work's delay or backoff is over, and it wants a slot. */
  due?(work: W): void;
  /** Running work wants a slot for a second, hedged attempt. */
  wantsHedge?(work: W): void;
  withdrawsHedge?(work: W): void;
  /**
   * An attempt has really ended that had a slot beside its work's own: the work has already ended, or has another
   * attempt running.
   */
  extraAttemptEnded?(work: W): void;
  /** The work has ended, from the state `from`. `last` is the last value that its consumer was given. */
  ended(work: W, outcome: Outcome, from: WorkState, last: Outcome): void;
  /**
   * Acts on all that was noted: emits results and starts work. `current` is given if the caller is in that work's
   * scope.
   */
  drain(current?: W): void;
}
