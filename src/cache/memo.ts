import type { TaskContext } from '../attempt/context.js';
import type { WorkOwner } from '../attempt/workOwner.js';
import type { RetryPolicy } from '../attempt/retry.js';
import { WorkSupervisor } from '../attempt/supervisor.js';
import { checkCount, checkDuration, optional } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { FifoQueue } from '../queues/fifoQueue.js';
import type { QueueEntry } from '../queues/queueEntry.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import { checkScheduler, lastingClockOf } from '../rx/clock.js';
import { rxRuntime } from '../rx/runtime.js';
import type { Clock } from '../time/clock.js';
import { type Caller, type Flight, newFlight } from './flight.js';
import type { CacheOptions } from './types.js';

interface Kept {
  readonly key: unknown;
  /** A Right, or a skip. */
  readonly outcome: Outcome;
  readonly until: number;
  byUse?: QueueEntry<Kept>;
  byAge?: QueueEntry<Kept>;
}

/** Where a cache keeps its memo, for `oncePerKey` to find. */
export const MEMO = /* @__PURE__ */ Symbol.for('rxjs-sluice.memo.2');

/** What a cache holds: values, and runs in flight. It has no timer: each use drops the values that have expired. */
export class Memo implements WorkOwner<Flight> {
  readonly #flights = new Map<unknown, Flight>();
  readonly #supervisor: WorkSupervisor<Flight>;
  readonly #clock: Clock;
  readonly #max: number;
  readonly #ttl: number;
  readonly #kept = new Map<unknown, Kept>();
  readonly #byUse = new FifoQueue<Kept>();
  readonly #byAge = new FifoQueue<Kept>();

  constructor(options: CacheOptions, name = 'options') {
    const { max = 10_000, ttl = Infinity, scheduler } = checkOptions(name, options, ['max', 'ttl', 'scheduler']);
    this.#max = checkCount('max', max);
    this.#ttl = checkDuration('ttl', ttl);
    this.#clock = lastingClockOf(optional('scheduler', scheduler, checkScheduler));
    this.#supervisor = new WorkSupervisor(this, rxRuntime(this.#clock));
  }

  keys(): unknown[] {
    this.#expire();
    return [...this.#kept.keys(), ...this.#flights.keys()];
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
    let flight = this.#flights.get(key);
    if (!flight) this.#flights.set(key, (flight = newFlight(key, task, retry)));
    return flight;
  }

  /** Whether new callers join the flight, and its value is to be stored. */
  isCurrent(flight: Flight): boolean {
    return this.#flights.get(flight.key) === flight;
  }

  /** The first caller starts it. */
  join(flight: Flight, caller: Caller): void {
    flight.callers.add(caller);
    flight.wanted++;
    if (flight.attempts === 0) this.#supervisor.start(flight, undefined, 'in-scope');
  }

  /** @param listens Whether the caller is still to be told when the task has really ended. */
  leave(flight: Flight, caller: Caller, error: TaskError, listens: boolean): void {
    if (!listens) flight.callers.delete(caller);
    if (--flight.wanted > 0 || flight.state === 'ended') return;
    if (this.isCurrent(flight)) this.#flights.delete(flight.key);
    this.#supervisor.cancel(flight, error, 'abort-and-wait');
  }

  call({ task }: Flight, context: TaskContext): unknown {
    return task(context);
  }

  ended(flight: Flight, outcome: Outcome): void {
    if (this.isCurrent(flight)) {
      this.#flights.delete(flight.key);
      if (outcome?._tag !== 'Left') this.#keep(flight.key, outcome);
    }
    for (const caller of flight.callers) caller(outcome);
    flight.callers.clear();
  }

  /** A flight starts as its first caller joins, so nothing waits. */
  drain(): void {}

  #keep(key: unknown, outcome: Outcome): void {
    const expires = this.#ttl < Infinity;
    const kept: Kept = { key, outcome, until: expires ? this.#clock.now() + this.#ttl : Infinity };
    this.#kept.set(key, kept);
    kept.byUse = this.#byUse.push(kept);
    if (expires) kept.byAge = this.#byAge.push(kept);
    if (this.#kept.size > this.#max) this.#drop(this.#byUse.peek()!);
  }

  delete(key: unknown): boolean {
    const kept = this.peek(key);
    if (kept) this.#drop(kept);
    return kept !== undefined || this.#flights.delete(key);
  }

  #expire(): void {
    if (this.#byAge.size === 0) return;
    const now = this.#clock.now();
    for (let oldest; (oldest = this.#byAge.peek()) && oldest.until <= now;) this.#drop(oldest);
  }

  #drop(kept: Kept): void {
    this.#kept.delete(kept.key);
    this.#byUse.remove(kept.byUse!);
    if (kept.byAge) this.#byAge.remove(kept.byAge);
  }
}
