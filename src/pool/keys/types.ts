// How the parts of `keys` know each other, and the rest of the pool. docs/architecture.md has the design.
import type { Runtime } from '../../attempt/runtime.js';
import type { TaskOptions } from '../../attempt/work.js';
import type { QueueEntry } from '../../queues/queueEntry.js';
import type { AutoPause } from '../limits/autoPause.js';
import type { TaskCounts, TaskState } from '../reporting/taskCounts.js';

/** A `KeyTicket`, as its key sees it. */
export interface Ticket {
  readonly terms: TaskOptions;
  /** How many more of the key's slots the task's next attempt would take. */
  readonly slotsNeeded: number;
  /** Which of the key's lines the task belongs in now. */
  readonly line: Line;
  /** The running attempt whose subtask this is, if there is one. */
  readonly runningParent: object | undefined;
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
 * A key parks its tasks in three lines, so that one that needs a slot never blocks one that has its own.
 *
 * - `'first'`: first attempts, which need a slot.
 * - `'retry'`: retries, which have kept their slot.
 * - `'nested'`: subtasks, and attempts beside another of the same task. Whether they need a slot changes as they wait.
 */
export type Line = 'first' | 'retry' | 'nested';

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
  usedSlots: number;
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
