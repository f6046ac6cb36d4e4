import type { Outcome } from '../results/outcome.js';
import type { AttemptContext } from './context.js';
import type { LingeringAttempts } from './lingering.js';

// A mapper of one version of the library may run on a pool of another. So the members of these interfaces keep their
// names.

/** An attempt whose Observable may be paused. A pool resumes it if the pause would deadlock the pool. */
export interface PausableAttempt {
  readonly paused: boolean;
  resume(): void;
}

/**
 * One attempt's right to a slot of a pool. The class is `PoolLease`. This is an interface so that a bundle without a
 * pool has none of that code.
 */
export interface Lease {
  /** Whether a breaker fails the attempt without calling the task. A pool of another version may not say. */
  readonly refused?: boolean;
  /** Set if the attempt's failure has paused the pool or its key for this long, and is to cost the task no retry. */
  readonly freeRetryAfter?: number | undefined;
  /** The pool's lingering attempts. */
  readonly stragglers: LingeringAttempts;
  contextFor(index: number, attempt: number): AttemptContext;
  /**
   * The task is about to be called. This throws if the attempt is to fail without a call, as when its resource could
   * not be made.
   */
  begin(attempt: PausableAttempt): void;
  /** The first value of the task's Observable was a Right, and the Observable goes on. */
  answered(): void;
  /** The attempt's outcome is known. `last` is the last value that its Observable gave. */
  decided(outcome: Outcome, last: Outcome): void;
  /** The attempt has really ended. */
  release(abandoned: boolean): void;
}
