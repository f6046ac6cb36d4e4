import type { TaskContext } from '../attempt/context.js';
import type { RetryPolicy } from '../attempt/retry.js';
import type { Work } from '../attempt/work.js';
import type { Outcome } from '../results/outcome.js';

/** How a caller that waits for a task in flight is told its outcome. */
export type OutcomeCallback = (outcome: Outcome) => void;

/**
 * One run of a task for a key, shared by all who ask for that key meanwhile. The `oncePerKey` of another installed
 * version may be handed this object and reads `attempts` by name, so its members keep their names.
 */
export interface InFlightTask extends Work {
  readonly key: unknown;
  readonly task: (context: TaskContext) => unknown;
  /** The callbacks that get the task's outcome. */
  readonly callers: Set<OutcomeCallback>;
  /** How many callers still want the task to go on. One that has left may stay in `callers`, to learn of its end. */
  wanted: number;
}

/**
 * @param retry The retry policy of the caller that starts the task. That caller does the retrying, so the task gets a
 * copy with `retries: 0`. It needs the copy because a Left from a task's Observable ends the attempt only if the task
 * has a retry policy.
 */
export const newInFlightTask = (
  key: unknown,
  task: InFlightTask['task'],
  retry: RetryPolicy | undefined,
): InFlightTask => ({
  key,
  task,
  callers: new Set(),
  wanted: 0,
  index: 0,
  terms: {
    timeout: Infinity,
    retry: retry && { ...retry, retries: 0 },
    hedge: undefined,
    abandonAfter: Infinity,
    priority: 0,
    weight: 1,
    cost: 1,
  },
  scope: undefined,
  state: 'new',
  attempts: 0,
  liveAttempts: 0,
  openAttempt: undefined,
  retryState: undefined,
});
