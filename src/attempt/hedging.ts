import type { Left } from 'fp-ts/lib/Either.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import { sharedKey } from '../scope/sharedKeys.js';
import type { WorkSupervisor } from './supervisor.js';
import type { Work } from './work.js';

/**
 * Pass this as `waitForEnd` to `abort`, to make the error the attempt's outcome at once, without waiting for the task
 * to end.
 */
export const DECIDE_NOW = false;

/** Something that is running and can be aborted: a single attempt, or a `Race` of two. */
export interface Abortable {
  /**
   * Aborts the task's signal. Without `waitForEnd`, `error` is the outcome at once. With `waitForEnd`, the outcome
   * stays open until the task has really ended or times out.
   */
  abort(error: TaskError, waitForEnd: boolean): void;
}

/**
 * An attempt, and the second, hedged attempt that may start beside it. The input or call that they run for treats the
 * pair as one attempt.
 */
export interface Race extends Abortable {
  /** Whether both attempts have started, and neither has yet won or failed. */
  readonly contested: boolean;
  /** Once both attempts have failed, the more informative of the two failures. */
  readonly failure: Left<unknown> | undefined;
  join(second: Abortable): void;
  /** Prevents a second attempt from starting, if none has started yet. */
  close(): void;
  /**
   * Takes one attempt's outcome, and returns whether the race is over. `refused` is true if a limit of the pool, such
   * as its breaker, failed the attempt without calling the task.
   */
  decides(attempt: Abortable, outcome: Outcome, refused: boolean): boolean;
  /**
   * Makes `attempt` the winner, and aborts the other one. Called when the attempt's Observable emits a value, or when
   * its outcome has ended the race.
   *
   * @param emitted The value that the Observable has emitted.
   */
  win(attempt: Abortable, emitted?: Outcome): void;
}

/**
 * The `hedge` option, as the engine uses it. It is an interface so that a bundle without a hedge has none of its code.
 */
export interface Hedging {
  /** Begins a race with the work's attempt that is starting, and makes that the `race` of its `retryState`. */
  race<W extends Work>(first: Abortable, supervisor: WorkSupervisor<W>, work: W): Race;
}

export const HEDGING: unique symbol = /* @__PURE__ */ sharedKey('hedge');
