import { Observable, Subject } from 'rxjs';
import { adaptive, type AdaptiveOptions, createPool, mapConcurrent } from 'rxjs-sluice';
import { HeapScheduler } from './scheduler.js';

/** A stretch of time in which nothing about the backend changes. Shares are from 0 to 1. */
export interface Phase {
  readonly capacity: number;
  /** In multiples of the scenario's base. Default 600: a minute at 100 ms. */
  readonly length?: number;
  /** Multiplies the base. */
  readonly slowdown?: number;
  /** How many callers there are, each with one request at a time. By default enough to fill any limit. */
  readonly callers?: number;
  /** The shares of requests that are answered at once from a cache, fail at once, and are never answered. */
  readonly hits?: number;
  readonly failures?: number;
  readonly hangs?: number;
  /** Requests over the capacity fail at once instead of slowing down. */
  readonly sheds?: boolean;
}

export interface Scenario {
  readonly phases: readonly Phase[];
  readonly base?: number;
  /** Each latency is multiplied by a uniform factor within this of 1. */
  readonly noise?: number;
  /** In multiples of the base. */
  readonly timeout?: number;
  readonly options?: AdaptiveOptions;
  readonly seed?: number;
}

/** What happened in {@link TICK} bases: a second at 100 ms. `latency` is the replies' sum, in the phase's bases. */
export interface Tick {
  readonly phase: Phase;
  limit: number;
  replies: number;
  latency: number;
}

const TICK = 10;
/** The time that the limit is given after each change, in bases: 20 s at 100 ms. */
const SETTLING = 200;
/** What a cache hit or a fast failure takes, in bases. */
const INSTANT = 0.05;

/** Park and Miller's generator. */
function seeded(seed: number): () => number {
  let state = (seed * 1_000_003) % 2_147_483_647;
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}

/** Runs a real pool against a backend that takes `base × noise × max(1, inFlight / capacity)`. A list per phase. */
export function simulate({ phases, base = 100, noise = 0.3, timeout, options, seed = 1 }: Scenario): Tick[][] {
  const scheduler = new HeapScheduler();
  const random = seeded(seed);
  const concurrency = adaptive(options);
  const pool = createPool({ concurrency, scheduler });
  let tick: Tick;
  let inFlight = 0;

  const backend = new Observable<'ok'>((subscriber) => {
    const { capacity, slowdown = 1, hits = 0, failures = 0, hangs = 0, sheds } = tick.phase;
    const luck = random();
    if (luck < failures || (sheds && inFlight >= capacity)) {
      return scheduler.after(INSTANT * base, () => subscriber.error(new Error('503')));
    }
    if (luck < failures + hangs) return;
    const crowding = Math.max(1, ++inFlight / capacity);
    const latency = random() < hits ? INSTANT : (1 + noise * (2 * random() - 1)) * crowding;
    scheduler.after(latency * slowdown * base, () => {
      inFlight--;
      if (subscriber.closed) return;
      tick.replies++;
      tick.latency += latency;
      subscriber.next('ok');
      subscriber.complete();
    });
  });

  const requests = new Subject<number>();
  let open = 0;
  const call = (): void => {
    while (open < (tick.phase.callers ?? concurrency.max + 1)) requests.next(open++);
  };
  const subscription = requests
    .pipe(mapConcurrent(() => backend, { pool, scheduler, timeout: timeout && timeout * base }))
    .subscribe(() => {
      open--;
      scheduler.after(0, call);
    });

  const ticks = phases.map((phase) =>
    Array.from({ length: (phase.length ?? 600) / TICK }, () => {
      tick = { phase, limit: 0, replies: 0, latency: 0 };
      call();
      scheduler.runUntil(scheduler.now() + TICK * base);
      tick.limit = pool.stats().limit;
      return tick;
    }),
  );
  subscription.unsubscribe();
  return ticks;
}

/** Means over some ticks of one phase: throughput as a share of the capacity's, and latency in bases. */
export function summarise(ticks: readonly Tick[]): { limit: number; throughput: number; latency: number } {
  const total = (key: 'limit' | 'replies' | 'latency'): number => ticks.reduce((sum, tick) => sum + tick[key], 0);
  const { capacity, slowdown = 1 } = ticks[0]!.phase;
  return {
    limit: total('limit') / ticks.length,
    throughput: (total('replies') * slowdown) / (ticks.length * TICK * capacity),
    latency: total('latency') / total('replies'),
  };
}

export const settled = (phase: readonly Tick[]): Tick[] => phase.slice(SETTLING / TICK);
