import type { Outcome } from '../results/outcome.js';
import type { AttemptContext } from './context.js';
import type { LingeringAttempts } from './lingering.js';

/** An attempt whose Observable may be paused. */
export interface PausableAttempt {
  readonly paused: boolean;
  resume(): void;
}

/** A pool's leave for one attempt. It is an interface so that a bundle without a pool has none of its code. */
export interface Lease {
  /** Whether a breaker fails the attempt without calling the task. A pool of another version may not say. */
  readonly refused?: boolean;
  readonly stragglers: LingeringAttempts;
  contextFor(index: number, attempt: number): AttemptContext;
  /** The task is about to be called. Throws what is to fail the attempt in its place. */
  begin(attempt: PausableAttempt): void;
  /** Its Observable has given its first value, and goes on. */
  answered(): void;
  /** The attempt's outcome is known. `last` is the last value that its Observable gave. */
  decided(outcome: Outcome, last: Outcome): void;
  /** The attempt has really ended. */
  release(abandoned: boolean): void;
}
