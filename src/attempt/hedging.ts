import type { Left } from 'fp-ts/lib/Either.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Clock } from '../time/clock.js';
import type { RetryBackoff, RetryPolicy } from './retry.js';

// A hedge of one version of the library may be used by a mapper or a pool of another. So the members of these
// interfaces keep their names and their arguments.

/** The `waitForEnd` argument of an abort whose error is the outcome at once. */
export const DECIDE_NOW = false;

/** An attempt, as its work sees it. */
export interface Abortable {
  /** With `waitForEnd`, the outcome stays open until the task has really ended or times out. */
  abort(error: TaskError, waitForEnd: boolean): void;
}

/** An attempt and the second one that may start beside it. To their work they are one. */
export interface Race extends Abortable {
  /** Whether both attempts are running and undecided. */
  readonly contested: boolean;
  /** Once both attempts have failed, the failure that says more. A hedge of another version may not choose. */
  readonly failure?: Left<unknown> | undefined;
  join(second: Abortable): void;
  /** No second attempt is to start from here on. */
  close(): void;
  /** Takes one attempt's outcome, and says whether the race is over. `refused` says that a breaker gave the outcome. */
  decides(attempt: Abortable, outcome: Outcome, refused?: boolean): boolean;
  /** Makes this attempt the winner, because it has given a value or the race's outcome. The other one is aborted. */
  win(attempt: Abortable): void;
}

/** How a race asks for the slot of its second attempt, and takes that back. */
export interface SlotRequest {
  ask(): void;
  withdraw(): void;
}

/** What a race needs to know of its work, to tell which failures would be retried. */
export interface RetriedWork {
  readonly terms: { readonly retry: RetryPolicy | undefined };
  readonly retryState: { readonly backoff?: RetryBackoff } | undefined;
}

/**
 * The `hedge` option, as the engine uses it. It is an interface so that a bundle without a hedge has none of its code.
 */
export interface Hedging {
  race(first: Abortable, clock: Clock, request: SlotRequest, work?: RetriedWork): Race;
}

export const HEDGING = /* @__PURE__ */ Symbol.for('rxjs-sluice.hedging');
