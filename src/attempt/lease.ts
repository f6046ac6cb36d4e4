import type { Outcome } from '../results/outcome.js';
import type { AttemptContext } from './context.js';
import type { LingeringAttempts } from './lingering.js';

/**
 * An attempt whose task's Observable may be paused by backpressure. A pool resumes that Observable if leaving it paused
 * would deadlock the pool.
 */
export interface PausableAttempt {
  readonly paused: boolean;
  resume(): void;
}

/**
 * One attempt's right to a slot of a pool. The class is `PoolLease`. This is an interface so that a bundle without a
 * pool has none of that code.
 */
export interface Lease {
  /** Whether a breaker fails the attempt without calling the task. */
  readonly refused: boolean;
  /**
   * Set if the attempt's failure has paused the pool or the task's key (`pauseFor`), and the next attempt is not to
   * count against `retries`. It is the length of that pause in milliseconds.
   */
  readonly freeRetryAfter: number | undefined;
  /** The pool's list of aborted attempts whose promises still keep a slot. */
  readonly lingering: LingeringAttempts;
  contextFor(index: number, attempt: number): AttemptContext;
  /**
   * The task is about to be called. This throws if the attempt is to fail without a call, as when its resource could
   * not be made.
   */
  begin(attempt: PausableAttempt): void;
  /** Called when the first value of the task's Observable is a Right, and the attempt is still running. */
  answered(): void;
  /** The attempt's outcome is known. `last` is the last value that its Observable gave. */
  decided(outcome: Outcome, last: Outcome): void;
  /** The attempt has really ended. */
  release(abandoned: boolean): void;
}
