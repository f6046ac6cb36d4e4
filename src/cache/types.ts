import type { Either } from 'fp-ts/lib/Either.js';
import type { TaskContext } from '../attempt/context.js';
import type { ErrorOf, LastValueOf, ValueOf } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Scheduler } from '../rx/signatures.js';

/**
 * The options of `createCache`.
 *
 * @example
 * const options: CacheOptions = { max: 1_000, ttl: 60_000 };
 */
export interface CacheOptions {
  /** How many values to keep. The least recently used goes first. Default 10,000; 0 only shares what is in flight. */
  readonly max?: number | undefined;
  /** For how many milliseconds a value is good once it is stored. Default `Infinity`. */
  readonly ttl?: number | undefined;
  /** The source of time. By default the host's, or the `TestScheduler` that is running. */
  readonly scheduler?: Scheduler | undefined;
}

/**
 * Values `V` by keys `K`, each worked out once however many ask for it. `createCache` makes one.
 *
 * @example
 * const rates: Cache<string, number> = createCache({ ttl: 60_000 });
 */
export interface Cache<K = unknown, V = unknown> {
  /**
   * The key's stored value, or the outcome of the run in flight for it, or else of `task`. Failures are not stored.
   * `signal` lets this caller leave; the run is aborted once all have. The promise never rejects.
   */
  run<R>(
    key: K,
    task: (context: TaskContext) => [ValueOf<R>] extends [V] ? R : never,
    options?: { readonly signal?: AbortSignal | undefined },
  ): Promise<Either<ErrorOf<R> | TaskError, LastValueOf<R>>>;
  /** The stored value, without counting as a use. */
  peek(key: K): V | undefined;
  /** Forgets a key, and says whether it was stored or in flight. Callers in flight still get their result. */
  delete(key: K): boolean;
  /** Forgets the keys that `matches` accepts, and counts them. `value` is `undefined` for a key in flight. */
  deleteIf(matches: (key: K, value: V | undefined) => boolean): number;
  clear(): void;
}
