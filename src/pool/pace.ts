import { List } from '../queues/list.js';
import type { Clock } from '../time/clock.js';
import type { RateOptions } from './options.js';

/** Sums of fractions, in costs and in times, are not exact. */
const SLACK = 1e-7;

/** When a pool may next start something, by its pause and its rate. It is only asked, and so sets no timer. */
export class Pace {
  pausedUntil = -Infinity;
  /** The starts that still count, oldest first. A log is exact at every edge, where a bucket lets bursts through. */
  readonly #starts = new List<{ readonly until: number; readonly cost: number }>();
  #spent = 0;

  constructor(
    readonly clock: Clock,
    readonly rate: RateOptions | undefined,
  ) {}

  get paused(): boolean {
    if (this.pausedUntil > -Infinity && this.pausedUntil - this.clock.now() < SLACK) this.pausedUntil = -Infinity;
    return this.pausedUntil > -Infinity;
  }

  pause(duration: number): void {
    this.pausedUntil = Math.max(this.pausedUntil, this.clock.now() + duration);
  }

  resume(): void {
    this.pausedUntil = -Infinity;
  }

  /** Throws for a cost that could never start. */
  check(cost: number): void {
    if (cost > (this.rate?.limit ?? Infinity)) {
      throw new RangeError(`cost must be at most the pool's rate limit of ${this.rate!.limit}, but got ${cost}`);
    }
  }

  /** The time before which a start of this cost need not ask again, or `undefined` if it may start now. */
  blockedUntil(cost: number): number | undefined {
    if (this.paused) return this.pausedUntil;
    if (!this.rate) return undefined;
    const starts = this.#starts;
    const now = this.clock.now();
    while (starts.size > 0 && starts.peek()!.until - now < SLACK) this.#spent -= starts.shift()!.cost;
    if (starts.size === 0) this.#spent = 0;
    return this.#spent + cost - this.rate.limit < SLACK ? undefined : starts.peek()!.until;
  }

  spend(cost: number): void {
    if (!this.rate || cost === 0) return;
    this.#starts.push({ until: this.clock.now() + this.rate.per, cost });
    this.#spent += cost;
  }
}
