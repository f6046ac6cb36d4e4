import { CACHE_STORE, CacheStore } from '../src/cache/cacheStore.js';
import type { Cache, CacheOptions } from '../src/cache/types.js';
import { onceByKey } from '../src/mapper/policies/once.js';
import { checkKeyOf } from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { MapperContext } from '../src/pool/types.js';
import type { ErrorOf, ValueOf } from '../src/results/outcome.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, KEYED_PREFETCH, type MapOptions, settingsOf } from '../src/mapper/options.js';
import type { MapperOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link oncePerKey}: those of every mapper, plus `cache`.
 *
 * @example
 * const options: OncePerKeyOptions<Row> = { cache: { max: 1_000, ttl: 60_000 } };
 */
export interface OncePerKeyOptions<A, E = unknown, Res = unknown, V = unknown> extends MapOptions<A, E, Res> {
  /**
   * Where the values are kept. Give a cache from {@link createCache} to share it with other pipelines, or
   * {@link CacheOptions} to let each subscription have its own. Default `{ max: 10_000 }`.
   *
   * Tasks that share a cache must give the same kind of value for a key. The compiler checks that only if the cache has
   * a value type, as in `createCache<string, User>()`.
   */
  readonly cache?: Cache<unknown, V> | CacheOptions | undefined;
}

/**
 * Runs a task once for each key, caches its value, and emits a result for every input with that key. The task runs
 * again only when the value has left the cache.
 *
 * ```text
 * source  -a-a------a|     the task takes 5 frames, and runs once
 * result  ------(AA)A|
 * ```
 *
 * Inputs that arrive while their key's task is running share that run and its retries. If it fails, each of them gets
 * its own {@link Failure}. If this subscription started the run, the inputs that wait for it take no slot. They do
 * count toward `prefetch` and `maxQueued`.
 *
 * A failure is not cached, but a {@link SKIP} is.
 *
 * @param keyOf Gives an input's key. Keys are compared as in a `Map`. An input fails if its key is `undefined`, `null`,
 * `NaN`, an array, a `Date`, a `URL` or a promise.
 * @param task Works out the value for an input's key. See {@link mapConcurrent} for what it may return. If it returns
 * an Observable, only its first Left or else its last value counts.
 * @param options The concurrency, or {@link OncePerKeyOptions}. The concurrency limits all keys together, and is 8 by
 * default.
 * @example
 * orders$.pipe(
 *   oncePerKey(
 *     (order) => order.currency,
 *     (order) => fetchRate(order.currency),
 *     { cache: { ttl: 60_000 } },
 *   ),
 * );
 */
export function oncePerKey<A, R, L = never, Res = never, V = unknown>(
  keyOf: (input: A) => unknown,
  task: (input: A, context: MapperContext<NoInfer<Res>>) => [ValueOf<R>] extends [V] ? R : never,
  options?: number | OncePerKeyOptions<A, NoInfer<ErrorOf<R>>, Res, V>,
): MapperOperator<A, R, L> {
  const given = asOptions(options, 'cache');
  const { cache = {} } = given;
  const sharedStore = (cache as { [CACHE_STORE]?: CacheStore } | null)?.[CACHE_STORE];
  const getStore = (): CacheStore => sharedStore ?? new CacheStore(cache as CacheOptions, 'cache');
  // Called once here so that bad cache options throw now, and not on subscription.
  getStore();
  const plan = { task, keyOf: checkKeyOf('keyOf', keyOf), settings: settingsOf(given, KEYED_PREFETCH) };
  return mapper({ ...plan, policy: (run) => onceByKey(run, plan, getStore()) });
}
