import { checkFunction, checkLimit, checkNumber, checkWeight, optional } from '../../options/check.js';
import { checkOptions } from '../../options/names.js';
import { type AdaptiveState, advance, startAt } from './algorithm.js';
import type { AdaptiveLimit, LimitAlgorithm } from './types.js';
import type { TaskError } from '../../results/types.js';

/**
 * The options of {@link adaptive}. `E` is the type of the tasks' own Lefts.
 *
 * @example
 * const options: AdaptiveOptions<number> = { max: 64, isOverload: (status) => status === 503 };
 */
export interface AdaptiveOptions<E = never> {
  /** The lowest limit. Default 1. */
  readonly min?: number | undefined;
  /** The highest limit, which may be `Infinity`. Default 200. */
  readonly max?: number | undefined;
  /** The limit to begin with. Default 8, or the nearer of `min` and `max`. */
  readonly initial?: number | undefined;
  /** Whether a failure means that the backend has too much to do. A timeout always does, and by default no other. */
  readonly isOverload?: ((error: E | TaskError) => boolean) | undefined;
}

/**
 * A pool's `concurrency` that finds what the backend can take. It grows while it is in use and latency stays low, and
 * falls when latency rises or attempts time out. Each pool that is given it adapts on its own.
 *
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
  const algorithm: LimitAlgorithm<AdaptiveState> = {
    min,
    max,
    initial,
    isOverload: optional('isOverload', options.isOverload, checkFunction) as LimitAlgorithm['isOverload'],
    start: startAt,
    next: (state, sample) => advance(algorithm, state, sample),
  };
  return algorithm;
}
