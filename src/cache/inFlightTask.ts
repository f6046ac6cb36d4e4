import type { TaskContext } from '../attempt/context.js';
import type { RetryPolicy } from '../attempt/retry.js';
import { NO_LIMITS, Work } from '../attempt/work.js';
import type { Outcome } from '../results/outcome.js';

/** How a caller that waits for a task in flight is told its outcome. */
export type OutcomeCallback = (outcome: Outcome) => void;

/** One run of a task for a key, shared by all who ask for that key meanwhile. */
export class InFlightTask extends Work {
  /** The callbacks that get the task's outcome. */
  readonly callers = new Set<OutcomeCallback>();
  /** How many callers still want the task to go on. One that has left may stay in `callers`, to learn of its end. */
  wanted = 0;

  /**
   * @param retry The retry policy of the caller that starts the task. That caller does the retrying, so the task gets a
   * copy with `retries: 0`. It needs the copy because a Left from a task's Observable ends the attempt only if the task
   * has a retry policy.
   */
  constructor(
    readonly key: unknown,
    readonly task: (context: TaskContext) => unknown,
    retry: RetryPolicy | undefined,
  ) {
    super(0, retry ? { ...NO_LIMITS, retry: { ...retry, retries: 0 } } : NO_LIMITS);
  }
}
