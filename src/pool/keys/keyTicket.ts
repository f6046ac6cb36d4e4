import type { TaskOptions, Work } from '../../attempt/work.js';
import type { Key, Line, Parking, Ticket } from './types.js';

/**
 * How many tasks wait outside the pool's queue until their key admits them, and how many of those lack a slot of their
 * key. A pool has one of these, and so has each mapper.
 */
export class ParkedCounts {
  all = 0;

  lackingSlot = 0;

  count({ lacksSlot }: Parking, change: 1 | -1): void {
    this.all += change;

    if (lacksSlot) this.lackingSlot += change;
  }
}

/** A `PoolLease`, as the ticket of one of its subtasks sees it. */
export interface TicketParent {
  nearestRunning(): object | undefined;
  /** The ticket of the closest running ancestor that has this key, the parent itself included. */
  ticketWith(key: Key): KeyTicket | undefined;
}

/** The call or the mapper that a task belongs to, as the task's ticket sees it. */
export interface TicketOwner {
  readonly parent: TicketParent | undefined;
  /** Only a mapper has this. It counts the mapper's inputs that wait until their key admits them. */
  readonly parkedCounts?: ParkedCounts | undefined;
  /** The number of the `BarrierEpoch` (the work between two `pool.barrier` calls) in which the task would wait. */
  epochOf(work: Work): number;
  /** Tells the owner to call `admit` on the task's ticket again, because the answer may have changed. */
  keyChanged(work: Work): void;
}

/** Numbers the tickets in the order in which they begin to wait. */
let arrivals = 0;

/**
 * Tracks one task's use of its key's limits. The task takes one of the key's slots when it first starts, and keeps that
 * through its backoffs, so that a dead host cannot have more and more tasks waiting for a retry. A second attempt that
 * runs beside the first takes another slot. A subtask may borrow the slot of an ancestor with the same key.
 */
export class KeyTicket implements Ticket {
  parked: Parking | undefined;
  epoch = 0;
  arrival = 0;
  #hasStarted = false;
  #hasEnded = false;
  #liveAttempts = 0;
  /** How many of the key's slots, by weight, are counted for this task. */
  #slots = 0;
  /** How many of `#slots` have nothing running in them, and are only kept for the task's retry. */
  #keptSlots = 0;
  /** The ancestor whose slot this task has borrowed. */
  #lender: KeyTicket | undefined;
  #hasLent = false;

  constructor(
    readonly key: Key,
    readonly work: Work,
    readonly owner: TicketOwner,
    readonly poolCounts: ParkedCounts,
  ) {
    key.tickets++;
  }

  get taskOptions(): TaskOptions {
    return this.work.taskOptions;
  }

  get sharesSlot(): boolean {
    if (!this.#hasStarted) return this.#freeLender() !== undefined;
    return this.#liveAttempts === 0 && (this.#lender !== undefined || this.#hasLent);
  }

  /**
   * Whether the next attempt may use a slot of the key that is only kept for a retry. A retry may, and so may a
   * subtask, or it could deadlock: the retry needs a slot of the pool too, and parents that wait for such subtasks may
   * have all of those.
   */
  get mayTakeKeptSlot(): boolean {
    return this.#liveAttempts === 0 && (this.#hasStarted || this.owner.parent?.nearestRunning() !== undefined);
  }

  get line(): Line {
    const parent = this.owner.parent?.nearestRunning();
    if (!this.#hasStarted) return parent ?? 'first';
    return parent || this.#liveAttempts > 0 ? this : 'retry';
  }

  wake(): void {
    this.owner.keyChanged(this.work);
  }

  /** Says whether the task may be in the pool's queue now. If not, its owner is told when to ask again. */
  admit(): boolean {
    if (this.parked) return false;
    this.arrival ||= ++arrivals;
    this.epoch = this.owner.epochOf(this.work);
    return this.key.admit(this);
  }

  parkingChanged(parking: Parking, change: 1 | -1): void {
    this.poolCounts.count(parking, change);
    this.owner.parkedCounts?.count(parking, change);
  }

  attemptStarted(): void {
    if (!this.#hasStarted) this.#lender = this.#freeLender();
    if (this.#lender) this.#lender.#hasLent = true;
    else this.key.running++;
    this.#hasStarted = true;
    this.#liveAttempts++;
    this.arrival = 0;
    this.key.spend(this.taskOptions.cost);
    this.#recount();
  }

  attemptReleased(): void {
    if (!this.#lender) this.key.running--;
    this.#liveAttempts--;
    this.#recount();
  }

  taskEnded(): void {
    this.#hasEnded = true;
    this.key.unpark(this);
    this.#recount();
  }

  #freeLender(): KeyTicket | undefined {
    const ancestor = this.owner.parent?.ticketWith(this.key);
    return ancestor && !ancestor.#hasLent ? ancestor : undefined;
  }

  /**
   * Updates the key's count of slots. Once the task and its attempts have ended, and no subtask is in its slot, the key
   * stops counting this ticket, and a borrowed slot goes back to its lender.
   */
  #recount(): void {
    const keepsOne = this.#hasLent || (this.#hasStarted && !this.#hasEnded);
    const inUse = Math.max(this.#liveAttempts, keepsOne ? 1 : 0);
    const lender = this.#lender;
    const slots = (lender && inUse > 0 ? inUse - 1 : inUse) * this.taskOptions.weight;
    this.key.usedSlots += slots - this.#slots;
    this.#slots = slots;
    const keptSlots = this.#liveAttempts === 0 && !this.#hasLent ? slots : 0;
    this.key.keptSlots += keptSlots - this.#keptSlots;
    this.#keptSlots = keptSlots;
    if (this.#hasEnded && inUse === 0) {
      this.key.tickets--;
      this.#lender = undefined;
      if (lender) {
        lender.#hasLent = false;
        lender.#recount();
      }
    }
    this.key.changed();
  }
}
