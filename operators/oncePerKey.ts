import { CACHE_STORE, CacheStore } from '../src/cache/cacheStore.js';
import type { Cache, CacheOptions } from '../src/cache/types.js';
import { onceByKey } from '../src/mapper/policies/once.js';
import { checkFunction } from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { MapperContext } from '../src/pool/types.js';
import type { ErrorOf, ValueOf } from '../src/results/outcome.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, KEYED_PREFETCH, type MapOptions, settingsOf } from '../src/mapper/options.js';
import type { MapperOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link oncePerKey}.
 *
 * @example
 * const options: OncePerKeyOptions<Row> = { cache: { max: 1_000, ttl: 60_000 } };
 */
export interface OncePerKeyOptions<A, E = unknown, Res = unknown, V = unknown> extends MapOptions<A, E, Res> {
  /** A cache to share, or the options for one that each subscription has to itself. Default `{ max: 10_000 }`. */
  readonly cache?: Cache<unknown, V> | CacheOptions | undefined;
}

/**
 * Runs the task once for each key while its value is cached, and gives every input of that key the result. Inputs
 * that wait for another's run take no slot. They share its failure too, which is not cached.
 *
 * ```text
 * source  -a-a------a|     the task takes 5 frames, and runs once
 * result  ------(AA)A|
 * ```
 *
 * @param keyOf Keys compare as those of a `Map` do.
 * @param options The concurrency over all keys (default 8), or {@link OncePerKeyOptions}.
 * @example
 * orders$.pipe(oncePerKey((order) => order.currency, (order) => fetchRate(order.currency), { cache: { ttl: 60_000 } }));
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
  const plan = { task, keyOf: checkFunction('keyOf', keyOf), settings: settingsOf(given, KEYED_PREFETCH) };
  return mapper({ ...plan, policy: (run) => onceByKey(run, plan, getStore()) });
}
