import { AutoPause } from '../limits/autoPause.js';
import { RateLimiter } from '../limits/rateLimiter.js';
import { LATER, NOW } from '../limits/rule.js';
import { SlidingWindow } from '../limits/slidingWindow.js';
import type { KeySettings } from '../options.js';
import { TaskCounts, type TaskState } from '../reporting/taskCounts.js';
import { compareTickets, ParkedTasks } from './parkedTasks.js';
import type { Key, KeyDispatcher, Line, Ticket } from './types.js';

/** The `KeyRegistry`, as each key sees it. */
export interface KeyOwner {
  readonly dispatcher: KeyDispatcher;
  /** How many tasks are queued beyond the `maxQueued` of their keys, in all. */
  surplus: number;
  /** Makes the key check again at this time which of its tasks may start, or never if the time is `LATER`. */
  reviewAt(key: KeyLimits, time: number): void;
  /** The key has no task left. */
  becameIdle(key: KeyLimits): void;
}

/**
 * One key's limits, and the tasks that wait for them. It lets a task into the pool's queue only while the key has room
 * for it. It also lets in only one task at a time of each `Line`, such as first attempts or retries, so that keys take
 * turns. The other tasks are *parked*: they wait here, outside the pool's queue.
 */
export class KeyLimits implements Key {
  readonly counts = new TaskCounts();
  readonly autoPause: AutoPause | undefined;
  usedSlots = 0;
  keptSlots = 0;
  tickets = 0;
  running = 0;
  /** Set once the key has a rate or a pause. */
  #rateLimiter: RateLimiter | undefined;
  readonly #parked = new ParkedTasks();
  /** The key's tasks that are in the pool's queue. They are few. */
  readonly #inQueue: Ticket[] = [];
  #isReviewPending = false;

  constructor(
    readonly value: unknown,
    readonly settings: KeySettings,
    readonly owner: KeyOwner,
  ) {
    const { rate, pauseFor } = settings;
    if (rate) this.#rateLimiter = this.rateLimiter;
    this.autoPause = pauseFor && new AutoPause(pauseFor, this.rateLimiter, () => this.limit, owner.dispatcher.runtime);
  }

  get rateLimiter(): RateLimiter {
    const { clock } = this.owner.dispatcher.runtime;
    // A key's rate never changes, so its window need not remember the starts that have left it.
    return (this.#rateLimiter ??= new RateLimiter(clock, new SlidingWindow(clock, this.settings.rate, 0), 'key'));
  }

  /** The key's concurrency, or the pool's if that is lower. */
  get limit(): number {
    return Math.min(this.settings.concurrency, this.owner.dispatcher.limit.value);
  }

  get paused(): boolean {
    return this.#rateLimiter?.paused ?? false;
  }

  get isOverfull(): boolean {
    return this.#surplus > 0;
  }

  get #surplus(): number {
    return Math.max(0, this.counts.queued - this.settings.maxQueued);
  }

  /** The time from which the key has no pause, and no start inside its rate's window. */
  get forgettableAt(): number {
    const limiter = this.#rateLimiter;
    return limiter ? Math.max(limiter.pausedUntil, limiter.window.emptyAt) : NOW;
  }

  refusal(ticket: Pick<Ticket, 'taskOptions'>): Error | undefined {
    return this.#rateLimiter?.refusal(ticket);
  }

  countMove(from: TaskState | undefined, to: TaskState | undefined): void {
    this.owner.surplus -= this.#surplus;
    this.counts.move(from, to);
    this.owner.surplus += this.#surplus;
  }

  spend(cost: number): void {
    this.#rateLimiter?.spend(cost);
  }

  /** Says whether the task may be in the pool's queue now. If not, it waits here until its `wake` is called. */
  admit(ticket: Ticket): boolean {
    if (ticket.parked) return false;
    const parkedFirst = this.#parked.peek(ticket.line);
    const isOutranked = (parkedFirst && compareTickets(parkedFirst, ticket) < 0) || this.#hasRivalInQueue(ticket);
    if (!isOutranked && this.#readyAt(ticket) === NOW) return true;
    this.#parked.add(ticket, !this.#hasSlotsFor(ticket));
    this.changed();
    return false;
  }

  unpark(ticket: Ticket): void {
    if (!ticket.parked) return;
    this.#parked.remove(ticket);
    this.changed();
  }

  enteredQueue(ticket: Ticket): void {
    this.#inQueue.push(ticket);
  }

  leftQueue(ticket: Ticket): void {
    this.#inQueue.splice(this.#inQueue.indexOf(ticket), 1);
    this.changed();
  }

  changed(): void {
    if (this.#parked.size + this.#inQueue.length === 0) {
      this.owner.reviewAt(this, LATER);
      if (this.tickets === 0) this.owner.becameIdle(this);
    } else if (!this.#isReviewPending) {
      this.#isReviewPending = true;
      this.owner.dispatcher.defer(() => this.#review());
    }
  }

  /**
   * Takes tasks out of the pool's queue if this key no longer has room for them, and lets in the waiting tasks for
   * which it has. `wake` does both, by making a task call `admit` again.
   */
  #review(): void {
    this.#isReviewPending = false;
    for (const ticket of [...this.#inQueue]) if (this.#readyAt(ticket) !== NOW) ticket.wake();
    let nextAt = LATER;
    for (const line of this.#parked.lines()) nextAt = Math.min(nextAt, this.#wakeInOrder(line));
    this.owner.reviewAt(this, nextAt);
    if (this.tickets === 0) this.owner.becameIdle(this);
  }

  /**
   * Tells the tasks of one of the key's waiting lines, in order, to ask again to enter the pool's queue, until one has
   * entered. A task that is told may not enter, as its mapper may be unable to start it. Returns the time at which to
   * try again.
   */
  #wakeInOrder(line: Line): number {
    for (let ticket; (ticket = this.#parked.peek(line));) {
      // A task's line can change while the task waits. For example, a subtask waits in a line for its parent's slot,
      // and joins the ordinary line when the parent ends. Such a task skips the check below, so `wake` can move it.
      if (ticket.line === line) {
        const readyAt = this.#hasRivalInQueue(ticket) ? LATER : this.#readyAt(ticket);
        if (readyAt !== NOW) return readyAt;
      }
      this.#parked.remove(ticket);
      ticket.wake();
    }
    return LATER;
  }

  /**
   * Whether the pool's queue already has a task of this key that goes before this one, and is of the same kind (its
   * `line`, such as first attempts or retries).
   */
  #hasRivalInQueue(ticket: Ticket): boolean {
    return this.#inQueue.some((other) => other.line === ticket.line && compareTickets(other, ticket) < 0);
  }

  /** A key with no slot taken fits anything, so a task that is heavier than its concurrency runs alone. */
  #hasSlotsFor({ sharesSlot, mayTakeKeptSlot, taskOptions }: Ticket): boolean {
    const taken = this.usedSlots - (mayTakeKeptSlot ? this.keptSlots : 0);
    return sharesSlot || taken === 0 || taken + taskOptions.weight <= this.settings.concurrency;
  }

  #readyAt(ticket: Ticket): number {
    if (!this.#hasSlotsFor(ticket)) return LATER;
    const readyAt = this.#rateLimiter?.readyAt(ticket) ?? NOW;
    return readyAt === NOW ? (this.autoPause?.readyAt() ?? NOW) : readyAt;
  }
}
