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

/** Where work comes from, and where its outcomes go: a run, pool or cache. No member but `drain` may start work. */
export interface WorkOwner<W> {
  call(work: W, context: AttemptContext): unknown;
  /** Without a consumer, an Observable's last value is its attempt's outcome. */
  consumerFor?(work: W, observable: object, onHolding: (holding: boolean) => void): ValueConsumer | undefined;
  backingOff?(work: W, error: unknown, delay: number): void;
  due?(work: W): void;
  /** Running work wants a slot for a second attempt, or wants it no more. */
  hedging?(work: W, wanted: boolean): void;
  /** An attempt has really ended, after its work did or while another of that work runs. */
  extraAttemptEnded?(work: W): void;
  /** @param last The last value that a consumer was given. */
  ended(work: W, outcome: Outcome, from: WorkState, last: Outcome): void;
  /** Acts on what was recorded. `current` is given if the current scope is known to be that work's. */
  drain(current?: W): void;
}
