import { checkLimit, checkNumber, checkSyncFunction, checkWeight, optional } from '../../options/check.js';
import { checkOptions } from '../../options/names.js';
import { advance, startAt } from './algorithm.js';
import type { AdaptiveLimit, LimitAlgorithm } from './types.js';
import type { TaskError } from '../../results/types.js';

/**
 * The options of {@link adaptive}, which bound the limit and say which failures mean overload.
 *
 * @typeParam E The type of the tasks' own Lefts.
 * @example
 * const options: AdaptiveOptions<number> = { max: 64, isOverload: (status) => status === 503 };
 */
export interface AdaptiveOptions<E = never> {
  /** The lowest that the limit may fall. Default 1. */
  readonly min?: number | undefined;
  /** The highest that the limit may rise, which may be `Infinity`. Default 200. */
  readonly max?: number | undefined;
  /** The limit to begin with, from `min` to `max`. Default 8, or the nearer bound if 8 is outside them. */
  readonly initial?: number | undefined;
  /**
   * Says whether a task's own Left, or a `Thrown`, means that the backend has too much load. Such a failure lowers the
   * limit, and any other is ignored. A timeout always counts as overload, and by default nothing else does.
   */
  readonly isOverload?: ((error: E | TaskError) => boolean) | undefined;
}

/**
 * Makes a `concurrency` for a pool whose backend has a capacity that is unknown or changes. The limit grows while it is
 * in use and latency stays low, and falls when latency rises or attempts time out. It aims to keep the backend just
 * saturated: full throughput, at about 1.25 times the latency that it has without load. Only an attempt's own time
 * counts as latency, and not its wait in the queue.
 *
 * `pool.stats().limit` is the current limit, and `pool.events$` reports each change. Pools that are given the same
 * adaptive limit adapt separately.
 *
 * It needs some care:
 *
 * - Set a `timeout` on the tasks, because the limit learns nothing from an attempt that never ends.
 * - Latency has to reflect load. Give quick and slow kinds of work a pool each, and keep long-lived Observables out of
 *   the pool.
 * - The limit learns over many round trips, so a job of a few dozen tasks ends before it has learnt anything. Set
 *   `initial` near the capacity that you expect.
 * - Now and then the limit drops for a few round trips, to measure the latency without load. That costs some
 *   throughput, and happens even when the limit is at `max`.
 * - If several clients adapt to one backend, none of them can measure the latency without load, because the others keep
 *   the backend busy. So set `max` to one client's fair share.
 * - If a backend refuses excess work and never slows down, the limit rises and falls below its capacity. A fixed
 *   `concurrency` or a `rate` does better there, if you know the capacity.
 * - A light load can raise the limit to about twice what it uses, and an idle pool keeps the limit that it had.
 *
 * @typeParam E The type of the tasks' own Lefts, as `isOverload` receives them.
 * @example
 * const api = createPool({ concurrency: adaptive<Response>({ max: 64, isOverload: (e) => e instanceof Response }) });
 * ids$.pipe(mapConcurrent(loadUser, { pool: api, timeout: 2_000 }));
 */
export function adaptive<E = never>(options: AdaptiveOptions<E> = {}): AdaptiveLimit {
  const { min = 1, max = 200 } = checkOptions('options', options, ['min', 'max', 'initial', 'isOverload']);
  checkWeight('min', min);
  checkNumber('max', checkLimit('max', max), `at least min (${min})`, (n) => n >= min);
  const { initial = Math.min(max, Math.max(min, 8)) } = options;
  checkNumber('initial', checkWeight('initial', initial), `from ${min} to ${max}`, (n) => n >= min && n <= max);
  const algorithm: LimitAlgorithm = {
    min,
    max,
    initial,
    isOverload: optional('isOverload', options.isOverload, checkSyncFunction) as LimitAlgorithm['isOverload'],
    searchFrom(limit) {
      let state = startAt(limit);
      return (startedAt, endedAt, inFlight, overloaded) =>
        (state = advance(algorithm, state, { startedAt, endedAt, inFlight, overloaded })).limit;
    },
  };
  return algorithm;
}
