import { FifoQueue } from '../../queues/fifoQueue.js';
import type { Clock } from '../../time/clock.js';
import type { RateOptions } from '../options.js';
import { NOW, type StartRequest, type StartRule } from './rule.js';

/** Sums of fractions, in costs and in times, are not exact. */
const SLACK = 1e-7;

/** How many starts are remembered after they have left the window, in case `setRate` makes that longer. */
const MOST_EARLIER = 1_000;

interface Start {
  readonly at: number;
  readonly cost: number;
}

/** Says when a pool may next start something, by its pause and its rate. The dispatcher sets the timer for that. */
export class RateLimiter implements StartRule {
  pausedUntil = -Infinity;
  /** The starts that still count, oldest first. A log is exact at every edge, where a bucket lets bursts through. */
  #starts = new FifoQueue<Start>();
  /** The latest starts that have left the window. If `setRate` makes the window longer, they count again. */
  #earlier = new FifoQueue<Start>();
  #spent = 0;
  #limit = Infinity;
  /**
   * The window of the latest rate. It stays while the rate is lifted, so that starts are still logged for the next
   * rate.
   */
  #per: number | undefined;

  constructor(
    readonly clock: Clock,
    rate: RateOptions | undefined,
  ) {
    this.setRate(rate);
  }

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

  setRate(rate: RateOptions | undefined): void {
    this.#limit = rate?.limit ?? Infinity;
    this.#per = rate?.per ?? this.#per;
    for (const { cost } of this.#earlier.toArray()) this.#spent += cost;
    for (const start of this.#starts.toArray()) this.#earlier.push(start);
    [this.#starts, this.#earlier] = [this.#earlier, new FifoQueue()];
  }

  refusal({ terms: { cost } }: Pick<StartRequest, 'terms'>): Error | undefined {
    if (cost <= this.#limit) return undefined;
    return new RangeError(`cost must be at most the pool's rate limit of ${this.#limit}, but got ${cost}`);
  }

  readyAt({ terms: { cost } }: StartRequest): number {
    const starts = this.#starts;
    const per = this.#per;
    if (this.paused) return this.pausedUntil;
    if (per === undefined) return NOW;
    const now = this.clock.now();
    while (starts.size > 0 && starts.peek()!.at + per - now < SLACK) this.#expire(starts.shift()!);
    if (starts.size === 0) this.#spent = 0;
    return this.#spent + cost - this.#limit < SLACK ? NOW : starts.peek()!.at + per;
  }

  #expire(start: Start): void {
    this.#spent -= start.cost;
    this.#earlier.push(start);
    if (this.#earlier.size > MOST_EARLIER) this.#earlier.shift();
  }

  spend(cost: number): void {
    if (this.#per === undefined || cost === 0) return;
    this.#starts.push({ at: this.clock.now(), cost });
    this.#spent += cost;
  }
}
