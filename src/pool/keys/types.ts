// How the parts of `keys` know each other, and the rest of the pool. docs/architecture.md has the design.
import type { Runtime } from '../../attempt/runtime.js';
import type { TaskOptions } from '../../attempt/work.js';
import type { QueueEntry } from '../../queues/queueEntry.js';
import type { AutoPause } from '../limits/autoPause.js';
import type { TaskCounts, TaskState } from '../reporting/taskCounts.js';

/** A `KeyTicket`, as its key sees it. */
export interface Ticket {
  readonly taskOptions: TaskOptions;
  /**
   * Whether the task's next attempt needs no further slot of its key, because it would run in one that the task borrows
   * from an ancestor or has lent to a subtask.
   */
  readonly sharesSlot: boolean;
  /**
   * Whether the task's next attempt may take a slot of its key that is only kept for a retry. Retries and subtasks may,
   * unless an earlier attempt of theirs still runs.
   */
  readonly mayTakeKeptSlot: boolean;
  /** Which of its key's waiting lines the task belongs in now, such as that of first attempts or that of retries. */
  readonly line: Line;

  /** The number of the `BarrierEpoch` (the work between two `pool.barrier` calls) that the task waits in. */
  readonly epoch: number;
  /** Orders the tickets of equal epoch and priority. */
  readonly arrival: number;
  /** Set while the task is parked, that is, waits outside the pool's queue until its key admits it. */
  parked: Parking | undefined;
  /** Tells the task to ask its key again whether it may be in the pool's queue. */
  wake(): void;
  /** Called when the task begins (1) or ceases (-1) to wait outside the pool's queue for its key. */
  parkingChanged(parking: Parking, change: 1 | -1): void;
}

/**
 * Names one of the waiting lines in which a key keeps the tasks that it has not yet let into the pool's queue. There
 * are several, so that a task that has to wait never blocks one that could start. Within a line, all tasks wait for the
 * same thing.
 *
 * - `'first'`: first attempts.
 * - `'retry'`: retries, which have kept their slot of the key.
 * - A running attempt's lease: the first attempts of its subtasks, which may borrow its slot.
 * - A task's ticket: that task alone, for a subtask's retry, or for an attempt beside another of the same task.
 */
export type Line = 'first' | 'retry' | object;

export interface Parking {
  readonly line: Line;
  readonly entry: QueueEntry<Ticket>;
  /** Whether the key had too few free slots for the task when it began to wait. */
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
  /** How many of `usedSlots` have nothing running in them, and are only kept for a retry. */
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
  /** Runs `action` before anything more starts. The caller has to see to it that `drain` is called afterwards. */
  defer(action: () => void): void;
  drain(): void;
}
