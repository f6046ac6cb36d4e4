// How the parts of `keys` know each other, and the rest of the pool. docs/architecture.md has the design.
import type { Runtime } from '../../attempt/runtime.js';
import type { TaskOptions } from '../../attempt/work.js';
import type { QueueEntry } from '../../queues/queueEntry.js';
import type { AutoPause } from '../limits/autoPause.js';
import type { TaskCounts, TaskState } from '../reporting/taskCounts.js';

/** A `KeyTicket`, as its key sees it. */
export interface Ticket {
  readonly terms: TaskOptions;
  /** Whether the task's next attempt would run in the slot of another task, which it has borrowed or lent out. */
  readonly sharesSlot: boolean;
  /** Whether that attempt may take a slot that is only kept for a retry: its own, or any if it is a subtask. */
  readonly mayTakeKeptSlot: boolean;
  /** Which of the key's lines the task belongs in now. */
  readonly line: Line;

  /** The number of the barrier epoch that the task waits in. */
  readonly epoch: number;
  /** Orders the tickets of equal epoch and priority. */
  readonly arrival: number;
  /** Set by the key, while the task is parked. */
  parked: Parking | undefined;
  /** Has the task ask again whether it may be in the pool's queue. */
  wake(): void;
  /** The task has been parked, or is parked no more. */
  parkingChanged(parking: Parking, change: 1 | -1): void;
}

/**
 * A key parks its tasks in several lines, so that a task that has to wait never blocks one that could start. Within a
 * line, all tasks wait for the same thing.
 *
 * - `'first'`: first attempts.
 * - `'retry'`: retries, which have kept their slot.
 * - A running attempt: the first attempts of its subtasks, which may borrow its slot.
 * - A ticket: a line of its own, for a subtask's retry, or for an attempt beside another of the same task.
 */
export type Line = 'first' | 'retry' | object;

export interface Parking {
  readonly line: Line;
  readonly entry: QueueEntry<Ticket>;
  /** Whether the task was parked because its key's slots were all taken. */
  readonly lacksSlot: boolean;
}

/** A `KeyLimits`, as its tickets see it. */
export interface Key {
  readonly counts: TaskCounts;
  readonly autoPause: AutoPause | undefined;
  /** Whether more of the key's tasks are queued than its `maxQueued` allows. */
  readonly isOverfull: boolean;
  /** How many of the key's slots are taken, by weight. */
  usedSlots: number;
  /** How many of those have nothing running in them, and are only kept for a retry. */
  keptSlots: number;
  /** How many tickets have a task that has not ended, or an attempt that still runs. */
  tickets: number;
  /** How many attempts run, not counting those in a borrowed slot. */
  running: number;
  /** One of the key's tasks has changed its state. */
  countMove(from: TaskState | undefined, to: TaskState | undefined): void;
  spend(cost: number): void;
  admit(ticket: Ticket): boolean;
  unpark(ticket: Ticket): void;
  enteredQueue(ticket: Ticket): void;
  leftQueue(ticket: Ticket): void;
  /** Something has changed that may let a task of this key start, or keep one from it. */
  changed(): void;
}

/** The `PoolDispatcher`, as the keys see it. */
export interface KeyDispatcher {
  readonly runtime: Runtime;
  readonly limit: { readonly value: number };
  /** Runs `action` before anything more starts. The caller has to drain the pool afterwards. */
  defer(action: () => void): void;
  drain(): void;
}
