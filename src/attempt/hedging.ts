import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Clock } from '../time/clock.js';

/** An attempt, as its work sees it. */
export interface Abortable {
  /** With `wait`, the outcome stays open until the task has really ended or times out. */
  abort(error: TaskError, wait: boolean): void;
}

/** An attempt and the second one that may start beside it. To their work they are one. */
export interface Race extends Abortable {
  /** Whether both outcomes are open. */
  readonly contested: boolean;
  join(second: Abortable): void;
  /** No second attempt is to start from here on. */
  close(): void;
  /** Takes one attempt's outcome, and says whether it is the race's. */
  decides(attempt: Abortable, outcome: Outcome): boolean;
  /** The attempt has given a value, or the race's outcome. The other is aborted. */
  win(attempt: Abortable): void;
}

/** How a race asks for the slot of its second attempt, and takes that back. */
export interface SlotRequest {
  ask(): void;
  withdraw(): void;
}

/** What the `hedge` option comes to. It is an interface so that a bundle without a hedge has none of its code. */
export interface Hedging {
  race(first: Abortable, clock: Clock, request: SlotRequest): Race;
}

export const HEDGING = /* @__PURE__ */ Symbol.for('rxjs-sluice.hedging');
