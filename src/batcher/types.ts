import type { Either } from 'fp-ts/lib/Either.js';
import type { RetryOptions } from '../attempt/retry.js';
import type { PoolView } from '../pool/types.js';
import type { TaskError } from '../results/types.js';

/**
 * The options of {@link createBatcher}.
 *
 * @typeParam A The type of the inputs.
 * @typeParam E The type of the errors that the task returns as Lefts.
 * @typeParam Res The type of the pool's resources.
 * @example
 * const options: BatcherOptions<number> = { size: 500, timeout: 2_000, retry: 2 };
 */
export interface BatcherOptions<A, E = unknown, Res = unknown> {
  /** The most inputs in one batch. Default 100. */
  readonly size?: number | undefined;
  /**
   * How many milliseconds a batch may wait to fill. Default 0, which gathers the calls of one turn of the event loop,
   * with those that its promises lead to. A batch that has to wait for a slot goes on filling.
   */
  readonly maxDelay?: number | undefined;
  /** Limits a batch by the total size of its inputs, as {@link MapBatchedOptions.maxTotal} does. */
  readonly maxTotal?:
    | {
        /** The most that the sizes of one batch's inputs may add up to. */
        readonly limit: number;
        /** Gives the size of one input, as a non-negative number. */
        readonly of: (input: A) => number;
      }
    | undefined;
  /** Says when a failed batch is halved to find its bad inputs, as {@link MapBatchedOptions.splitWhen} does. */
  readonly splitWhen?: ((error: E | TaskError) => boolean) | undefined;
  /** How many batches may run at once. Default 8, or the pool's current limit if there is a `pool`. */
  readonly concurrency?: number | undefined;
  /**
   * A pool whose limits the batches keep to. A batch takes one slot, and counts toward no key's limit. By default the
   * batcher has only its own `concurrency`.
   */
  readonly pool?: PoolView<Res> | undefined;
  /** How many milliseconds one attempt at a batch may run. By default there is no limit. */
  readonly timeout?: number | undefined;
  /** How many times to retry a failed batch, or {@link RetryOptions}. By default nothing is retried. */
  readonly retry?: number | RetryOptions<E> | undefined;
  /**
   * Says which inputs are equal, and so share one outcome while they are in flight. By default an input is its own key.
   * Keys are compared as in a `Map`. `undefined`, `null`, `NaN`, an array, a `Date`, a `URL` or a promise fails the call.
   */
  readonly key?: ((input: A) => unknown) | undefined;
  /**
   * Keeps tenants apart: only inputs of one group share a batch or an outcome. It is called by `run`, so it can read an
   * `AsyncLocalStorage`. A group must be a value that `key` could give. By default all inputs are in one group.
   */
  readonly group?: ((input: A) => unknown) | undefined;
}

/**
 * Gathers single calls into batches. {@link createBatcher} makes one.
 *
 * @typeParam A The type of the inputs.
 * @typeParam B The type of an input's value.
 * @typeParam E The type of the errors that the task returns as Lefts.
 * @example
 * const nameOf = (users: Batcher<number, User>, id: number) => users.run(id);
 */
export interface Batcher<A, B, E = never> {
  /**
   * Adds the input to a batch, and resolves to its result. The promise never rejects. A Left has the task's own error or
   * a {@link TaskError}, with no `Failure` around it.
   */
  readonly run: (
    input: A,
    options?: {
      /** Makes this call `Cancelled` when it aborts. The batch is aborted only once all its callers have left. */
      readonly signal?: AbortSignal | undefined;
    },
  ) => Promise<Either<E | TaskError, B>>;
  /**
   * Starts the batches that are still filling, and resolves once every call has its result. Later calls are `Rejected`
   * with the reason `'closed'`.
   */
  readonly close: () => Promise<void>;
}
