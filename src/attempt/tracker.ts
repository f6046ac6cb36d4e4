import type { Outcome } from '../results/outcome.js';
import type { Attempt } from './attempt.js';
import type { TaskContext } from './context.js';

/** What a job on a pool tells the pool. It is an interface so that a bundle without a pool has none of its code. */
export interface Tracker {
  /** The last value of the Observable that the present attempt returned. */
  last: Outcome;
  /** Whether that Observable may be paused. */
  readonly mayPause: boolean;
  /** A delay or a backoff is over. */
  queue(): void;
  /** Gives the attempt its context. Throws if its resource could not be made. */
  begin(attempt: Attempt, index: number): TaskContext;
  /** It shares the attempts of another job, and needs no slot. */
  ride(): void;
  decide(outcome: Outcome): void;
  backOff(error: unknown, delay: number): void;
  straggle(attempt: Attempt): void;
  release(attempt: Attempt, abandoned: boolean): void;
  end(outcome: Outcome): void;
}
