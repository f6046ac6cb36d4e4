import { List } from '../queues/list.js';
import type { Clock } from '../time/clock.js';
import type { RateOptions } from './options.js';
import { NOW, type Request, type Rule } from './rule.js';

/** Sums of fractions, in costs and in times, are not exact. */
const SLACK = 1e-7;

/** When a pool may next start something, by its pause and its rate. It is only asked, and so sets no timer. */
export class Pace implements Rule {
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

  readyAt({ terms: { cost } }: Request): number {
    if (this.paused) return this.pausedUntil;
    if (!this.rate) return NOW;
    const starts = this.#starts;
    const now = this.clock.now();
    while (starts.size > 0 && starts.peek()!.until - now < SLACK) this.#spent -= starts.shift()!.cost;
    if (starts.size === 0) this.#spent = 0;
    return this.#spent + cost - this.rate.limit < SLACK ? NOW : starts.peek()!.until;
  }

  spend(cost: number): void {
    if (!this.rate || cost === 0) return;
    this.#starts.push({ until: this.clock.now() + this.rate.per, cost });
    this.#spent += cost;
  }
}
