import type { Left } from 'fp-ts/lib/Either.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Clock } from '../time/clock.js';
import type { RetryBackoff, RetryPolicy } from './retry.js';

export const DECIDE_NOW = false;

/** An attempt, as its work sees it. */
export interface Abortable {
  /** With `wait`, the outcome stays open until the task has really ended or times out. */
  abort(error: TaskError, wait: boolean): void;
}

/** An attempt and the second one that may start beside it. To their work they are one. */
export interface Race extends Abortable {
  /** Whether both outcomes are open. */
  readonly contested: boolean;
  /** Once both have failed, the failure that says more. A hedge of another version may not choose. */
  readonly failure?: Left<unknown> | undefined;
  join(second: Abortable): void;
  /** No second attempt is to start from here on. */
  close(): void;
  /** Takes one attempt's outcome, and says whether the race is over. `refused` says that a breaker gave the outcome. */
  decides(attempt: Abortable, outcome: Outcome, refused?: boolean): boolean;
  /** The attempt has given a value, or the race's outcome. The other is aborted. */
  win(attempt: Abortable): void;
}

/** How a race asks for the slot of its second attempt, and takes that back. */
export interface SlotRequest {
  ask(): void;
  withdraw(): void;
}

/** The work that a race is for, as far as it says what becomes of a failure. */
export interface RetriedWork {
  readonly terms: { readonly retry: RetryPolicy | undefined };
  readonly retryState: { readonly backoff?: RetryBackoff } | undefined;
}

/** What the `hedge` option comes to. It is an interface so that a bundle without a hedge has none of its code. */
export interface Hedging {
  race(first: Abortable, clock: Clock, request: SlotRequest, work?: RetriedWork): Race;
}

export const HEDGING = /* @__PURE__ */ Symbol.for('rxjs-sluice.hedging');
