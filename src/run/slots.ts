import type { Attempt } from '../attempt/attempt.js';
import { List } from '../queues/list.js';
import type { Entry } from './entry.js';
import type { Run } from './run.js';

/**
 * A run's account of its limit. A started input takes one place until it has ended and nothing of it runs, backoffs
 * included, and one more for each straggler of its own that it runs beside.
 */
export class Slots<A> {
  /** Inputs that have started and not ended. */
  active = 0;
  /** Inputs that share the attempts of those. */
  riding = 0;
  /** Inputs whose backoff is over. */
  readonly due = new List<Entry<A>>();
  #taken = 0;
  readonly #freeNumbers: number[] = [];
  #numbers = 0;

  constructor(readonly run: Run<A>) {}

  /** Whether a slot is free and no input waits for it. */
  get vacant(): boolean {
    return this.#taken < this.run.limit && this.run.queued.size + this.due.size === 0;
  }

  /** The input that may start an attempt now. A retry goes before a new input. */
  next(): Entry<A> | undefined {
    const { run } = this;
    const room = this.#taken < run.limit;
    const retry = this.due.size > 0 ? this.#nextRetry(room && !run.plan.keyOf) : undefined;
    if (retry || !room || run.queued.size === 0) return retry;
    const entry = run.intake.peek();
    return entry && run.outlet.admits(entry) ? entry : undefined;
  }

  /** Gives `entry` its place, and returns the number of its slot. */
  take(entry: Entry<A>): number {
    if (entry.attempts === 0) this.active++;
    if (entry.feed) this.run.feeds.add(entry, entry.feed);
    if (entry.attempts === 0 || entry.running > 0) this.#taken++;
    if (entry.due || entry.queued) this.#stopWaiting(entry);
    return this.#freeNumbers.pop() ?? this.#numbers++;
  }

  board(entry: Entry<A>): void {
    entry.riding = true;
    this.riding++;
    this.#stopWaiting(entry);
  }

  retry(entry: Entry<A>): void {
    entry.due = this.due.push(entry);
  }

  /** An attempt is released. */
  free(attempt: Attempt): void {
    const entry = attempt.job as Entry<A>;
    this.#freeNumbers.push(attempt.slot);
    if (attempt.abandonAt !== undefined) this.run.stragglers.delete(attempt);
    if (entry.running > 0) this.#taken--;
    else if (entry.ended) this.#vacate(entry);
  }

  /** An input has ended. */
  leave(entry: Entry<A>): void {
    if (entry.due || entry.queued) this.#stopWaiting(entry);
    this.run.feeds.delete(entry);
    if (entry.riding) this.riding--;
    if (entry.riding || entry.attempts === 0) return;
    this.active--;
    if (entry.running === 0) this.#vacate(entry);
  }

  #nextRetry(besideStraggler: boolean): Entry<A> | undefined {
    return this.due.find((entry) => besideStraggler || entry.running === 0);
  }

  #stopWaiting(entry: Entry<A>): void {
    if (entry.due) this.due.remove(entry.due);
    if (entry.queued) {
      this.run.queued.remove(entry.queued);
      if (entry.note !== null) this.run.intake.remove(entry);
    }
    entry.due = entry.queued = undefined;
  }

  #vacate(entry: Entry<A>): void {
    this.#taken--;
    this.run.intake.release(entry);
  }
}
