import type { TaskContext } from '../attempt/context.js';
import type { RetryPolicy } from '../attempt/retry.js';
import type { Runtime } from '../attempt/runtime.js';
import { checkCount, checkDuration, optional } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { List } from '../queues/list.js';
import type { Place } from '../queues/queue.js';
import type { Outcome } from '../results/outcome.js';
import { checkScheduler, lastingClockOf } from '../rx/clock.js';
import { rxRuntime } from '../rx/runtime.js';
import { Flight } from './flight.js';
import type { CacheOptions } from './types.js';

interface Kept {
  readonly key: unknown;
  /** A Right, or a skip. */
  readonly outcome: Outcome;
  readonly until: number;
  byUse?: Place<Kept>;
  byAge?: Place<Kept>;
}

/** Where a cache keeps its memo, for `oncePerKey` to find. */
export const MEMO = /* @__PURE__ */ Symbol.for('rxjs-sluice.memo');

/** What a cache holds: values, and runs in flight. It has no timer: each use drops the values that have expired. */
export class Memo {
  readonly flights = new Map<unknown, Flight>();
  readonly runtime: Runtime;
  readonly #max: number;
  readonly #ttl: number;
  readonly #kept = new Map<unknown, Kept>();
  readonly #byUse = new List<Kept>();
  readonly #byAge = new List<Kept>();

  constructor(options: CacheOptions, name = 'options') {
    const { max = 10_000, ttl = Infinity, scheduler } = checkOptions(name, options, ['max', 'ttl', 'scheduler']);
    this.#max = checkCount('max', max);
    this.#ttl = checkDuration('ttl', ttl);
    this.runtime = rxRuntime(lastingClockOf(optional('scheduler', scheduler, checkScheduler)));
  }

  keys(): unknown[] {
    this.#expire();
    return [...this.#kept.keys(), ...this.flights.keys()];
  }

  peek(key: unknown): Kept | undefined {
    this.#expire();
    return this.#kept.get(key);
  }

  get(key: unknown): Kept | undefined {
    const kept = this.peek(key);
    if (kept) {
      this.#byUse.remove(kept.byUse!);
      kept.byUse = this.#byUse.push(kept);
    }
    return kept;
  }

  flightFor(key: unknown, task: (context: TaskContext) => unknown, retry?: RetryPolicy): Flight {
    let flight = this.flights.get(key);
    if (!flight) this.flights.set(key, (flight = new Flight(this, key, task, retry)));
    return flight;
  }

  land(key: unknown, outcome: Outcome): void {
    this.flights.delete(key);
    if (outcome?._tag === 'Left') return;
    const kept: Kept = { key, outcome, until: this.runtime.clock.now() + this.#ttl };
    this.#kept.set(key, kept);
    kept.byUse = this.#byUse.push(kept);
    if (this.#ttl < Infinity) kept.byAge = this.#byAge.push(kept);
    if (this.#kept.size > this.#max) this.#drop(this.#byUse.peek()!);
  }

  delete(key: unknown): boolean {
    const kept = this.peek(key);
    if (kept) this.#drop(kept);
    return kept !== undefined || this.flights.delete(key);
  }

  #expire(): void {
    if (this.#byAge.size === 0) return;
    const now = this.runtime.clock.now();
    for (let oldest; (oldest = this.#byAge.peek()) && oldest.until <= now;) this.#drop(oldest);
  }

  #drop(kept: Kept): void {
    this.#kept.delete(kept.key);
    this.#byUse.remove(kept.byUse!);
    if (kept.byAge) this.#byAge.remove(kept.byAge);
  }
}
