import type { TaskContext } from '../attempt/context.js';
import type { RetryPolicy } from '../attempt/retry.js';
import type { Work } from '../attempt/work.js';
import type { Outcome } from '../results/outcome.js';

export type Caller = (outcome: Outcome) => void;

/** One run of a task for a key, on behalf of all who ask for that key meanwhile. */
export interface Flight extends Work {
  readonly key: unknown;
  readonly task: (context: TaskContext) => unknown;
  /** Those who are to be told how it ends, and how many of them still want it to go on. */
  readonly callers: Set<Caller>;
  wanted: number;
}

/** @param retry That of the caller who starts it. A Left then ends an Observable, and retrying is left to that caller. */
export const newFlight = (key: unknown, task: Flight['task'], retry: RetryPolicy | undefined): Flight => ({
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
