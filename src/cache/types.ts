import type { Either } from 'fp-ts/lib/Either.js';
import type { TaskContext } from '../attempt/context.js';
import type { ErrorOf, LastValueOf, ValueOf } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Scheduler } from '../rx/signatures.js';

/**
 * The options of {@link createCache}: how many values to keep, and for how long.
 *
 * @example
 * const options: CacheOptions = { max: 1_000, ttl: 60_000 };
 */
export interface CacheOptions {
  /**
   * How many values to keep. When there are more, the least recently used one is dropped. With 0 nothing is stored, and
   * callers only share the runs that are in flight. Default 10,000.
   */
  readonly max?: number | undefined;
  /**
   * How long a value stays valid after it is stored, in milliseconds. Time that the machine sleeps counts, and
   * setting the date back does not make it longer. By default values never expire.
   *
   * The cache runs no timer, so expired values are dropped the next time it is used.
   */
  readonly ttl?: number | undefined;
  /** An RxJS scheduler to keep time with. `TestScheduler.run` works without it. By default the host's clock is used. */
  readonly scheduler?: Scheduler | undefined;
}

/**
 * A cache that runs a task once for each key, however many callers ask for it. {@link createCache} makes one.
 *
 * @typeParam K The type of the keys.
 * @typeParam V The type of the values.
 * @example
 * const rates: Cache<string, number> = createCache({ ttl: 60_000 });
 */
export interface Cache<K = unknown, V = unknown> {
  /**
   * Gets the value for a key, and runs `task` only if it has to. If a value is stored, you get that. If a run for the
   * key is in flight, you share its outcome. Otherwise `task` runs, and its value is stored. A failure is not stored.
   *
   * `run` has no concurrency limit, timeout or retry of its own. For those, have the task return
   * `pool.run(work, { signal })`, with the signal from its context.
   *
   * @param task Works out the value. See {@link mapConcurrent} for what it may return. If it returns an Observable,
   * its first Left or else its last value counts.
   * @returns A promise of an Either, which never rejects. A Left contains the task's own error or a {@link TaskError}.
   */
  run<R>(
    key: K,
    task: (context: TaskContext) => [ValueOf<R>] extends [V] ? R : never,
    options?: {
      /**
       * Lets this caller stop waiting: when it aborts, the caller gets a `Cancelled` Left. The run itself is aborted
       * only once all its callers have left.
       */
      readonly signal?: AbortSignal | undefined;
    },
  ): Promise<Either<ErrorOf<R> | TaskError, LastValueOf<R>>>;
  /** Returns the stored value for a key, or `undefined` if there is none. This does not count as a use of the value. */
  peek(key: K): V | undefined;
  /**
   * Forgets a key, and returns whether it had a stored value or a run in flight.
   *
   * The callers of a run in flight still get their result, but it is not stored. The next caller starts a new run.
   */
  delete(key: K): boolean;
  /**
   * Forgets each key for which `matches` returns true, as `delete` does, and returns how many there were. For a key
   * whose run is in flight, `value` is `undefined`.
   */
  deleteIf(matches: (key: K, value: V | undefined) => boolean): number;
  /** Forgets every key, as `delete` does. */
  clear(): void;
}
