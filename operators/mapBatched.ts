import type { Either } from 'fp-ts/lib/Either.js';
import type { Checkpoint } from '../src/checkpoint/types.js';
import { type BatchPlan, checkMaxTotal, inBatches } from '../src/mapper/policies/batches.js';
import { WINDOW_PER_SLOT } from '../src/run/readAhead.js';
import type { QuotaAmounts } from '../src/attempt/work.js';
import {
  checkAmounts,
  checkCost,
  checkDuration,
  checkLimit,
  checkSyncFunction,
  checkWeight,
  optional,
} from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { MapperContext } from '../src/pool/types.js';
import type { BatchErrorOf, BatchValueOf, ValueOf } from '../src/results/outcome.js';
import type { Failure, TaskError } from '../src/results/types.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, type MapOptions, type MapperSettings, settingsOf } from '../src/mapper/options.js';
import type { EitherOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link mapBatched}: how batches are formed, plus the options of every mapper.
 *
 * Here `concurrency` counts batches, and `timeout` and `retry` apply to a whole batch. An option that is a function of
 * the input, such as `priority`, goes by the batch's first input. For functions of the whole batch, see
 * {@link WholeBatchOptions}.
 *
 * `maxQueued` is raised to `size - 1` if it is lower, so that a batch can fill.
 *
 * @example
 * const options: MapBatchedOptions<Row> = { size: 500, maxDelay: 50, concurrency: 2 };
 */
export interface MapBatchedOptions<A, E = unknown, Res = unknown, L = unknown> extends MapOptions<A, E, Res> {
  /** The most inputs in one batch. Default 100. */
  readonly size?: number | undefined;
  /**
   * How long a batch may wait to fill, in milliseconds from the arrival of its first input. Raise it if a slow source
   * gives you batches that are too small. Default 10.
   */
  readonly maxDelay?: number | undefined;
  /**
   * The most batches that may have started and not yet been emitted. It limits how far the other batches get ahead of a
   * slow one. Default 4 × `concurrency`, which widens for small batches as {@link MapOrderedOptions.window} does.
   */
  readonly window?: number | undefined;
  /**
   * Limits a batch by the total size of its inputs, such as their bytes or tokens. By default only `size` limits a
   * batch. The mapper reads no further once it has queued a batch's worth, so `size` may be `Infinity`.
   */
  readonly maxTotal?:
    | {
        /**
         * The most that the sizes of one batch's inputs may add up to. An input that is above it by itself goes in a
         * batch of its own.
         */
        readonly limit: number;
        /** Gives the size of one input, as a non-negative number. */
        readonly of: (input: A) => number;
      }
    | undefined;
  /**
   * Says whether a batch's error may have been caused by one bad input, as when a database refuses all rows because of
   * one. Such a batch is halved and each half is run again, until the bad inputs stand alone and only they fail. By
   * default a batch is never split.
   *
   * Use it only where a batch that fails has had no effect, as in a transaction. One bad input among 512 costs 19
   * calls. Results keep their order, and the halves count toward `concurrency` like any other batch.
   *
   * A batch is split only after its last retry, and each half then has all its retries again. To save those calls, have
   * `retry.when` rule out the errors that you split for.
   *
   * A pool's breaker asks this function too, and takes an error that it accepts for a sign of life. So do not accept the
   * errors of an outage, such as a lost connection.
   *
   * A mapper that has been stopped splits no more, so a batch that fails after the stop fails as a whole.
   */
  readonly splitWhen?: ((error: E | TaskError) => boolean) | undefined;
  /** Saves how far the mapper has got, as {@link MapConcurrentOptions.checkpoint} does. By default nothing is saved. */
  readonly checkpoint?: Checkpoint<NoInfer<A>, NoInfer<L> | Failure<NoInfer<A>, E>> | undefined;
}

/** An option that is either a fixed value, or a function of a batch's first input and the whole batch. */
type ValueOrBatchFunction<A, T> = T | ((first: A, batch: A[]) => T) | undefined;

/**
 * The options of {@link mapBatched} when `timeout`, `weight`, `cost` or `reserve` depends on the whole batch. As
 * functions, these four get the batch's first input, and the whole batch as a second argument. The other options are
 * those of {@link MapBatchedOptions}.
 *
 * These functions are called more than once for a batch. They are called for each input as it arrives, with a batch of
 * that input alone, and again whenever a batch grows while it waits for a pool.
 *
 * A batch whose `cost` or `reserve` is above the pool's limit fails with a `RangeError`. Use `size` or `maxTotal` to
 * keep batches within that limit.
 *
 * @example
 * const options: WholeBatchOptions<Row> = { pool, cost: (_, rows) => rows.length };
 */
export interface WholeBatchOptions<A, E = unknown, Res = unknown, L = unknown> extends Omit<
  MapBatchedOptions<A, E, Res, L>,
  'timeout' | 'weight' | 'cost' | 'reserve'
> {
  /**
   * How long one attempt at a batch may run, in milliseconds, as in {@link MapOptions.timeout}. By default there is no
   * limit.
   */
  readonly timeout?: ValueOrBatchFunction<A, number>;
  /** How many of the pool's slots one attempt at a batch takes, as in {@link MapOptions.weight}. Default 1. */
  readonly weight?: ValueOrBatchFunction<A, number>;
  /**
   * How much of the pool's `rate` one attempt at a batch spends, as in {@link MapOptions.cost}. For example,
   * `(_, rows) => rows.length` makes the rate count rows. Default 1.
   */
  readonly cost?: ValueOrBatchFunction<A, number>;
  /**
   * How much of each of the pool's `quotas` one attempt at a batch takes, as in {@link MapOptions.reserve}. By default
   * it takes 1 of each.
   */
  readonly reserve?: ValueOrBatchFunction<A, QuotaAmounts>;
}

/** The compiler shows this as the type that a task should have returned. */
type BatchTaskMustReturnArray =
  'The task of mapBatched must return an array with one outcome for each input, or nothing';

/** Makes an option that is a function of a batch check each answer. Gives `undefined` for any other option. */
function asking<A, T>(name: string, option: ValueOrBatchFunction<A, T>, check: (name: string, value: T) => T) {
  if (typeof option !== 'function') return undefined;
  return (batch: A[]): T => check(name, (option as (first: A, batch: A[]) => T)(batch[0]!, batch));
}

/** Separates the options that are functions of a batch into what each input is asked, and what each batch is. */
function batchSettings<A>(given: Pick<WholeBatchOptions<A>, 'timeout' | 'weight' | 'cost' | 'reserve'>) {
  const own = settingsOf(given as MapOptions<A>);
  const timeout = asking<A, number>('timeout', given.timeout, checkDuration);
  const weight = asking<A, number>('weight', given.weight, checkWeight);
  const cost = asking<A, number>('cost', given.cost, checkCost);
  const reserve = asking<A, QuotaAmounts>('reserve', given.reserve, checkAmounts);
  const alone = <T>(ask: ((batch: A[]) => T) | undefined) => ask && ((input: A) => ask([input]));
  const settings: MapperSettings<A> = {
    ...own,
    timeout: alone(timeout) ?? own.timeout,
    weight: alone(weight) ?? own.weight,
    cost: alone(cost) ?? own.cost,
    reserve: alone(reserve) ?? own.reserve,
  };
  const optionsFor = (batch: A[]) => ({
    timeout: timeout?.(batch),
    weight: weight?.(batch),
    cost: cost?.(batch),
    reserve: reserve?.(batch),
  });
  return { settings, optionsFor: (timeout ?? weight ?? cost ?? reserve) && optionsFor };
}

/**
 * Calls a task with batches of inputs, as for a bulk insert, and emits a result for each input, in input order.
 *
 * ```text
 * source  -a-b-c---------|     size 2, maxDelay 4; a batch takes 2 frames
 * result  -----(AB)--C---|
 * ```
 *
 * A batch is ready when it is full, when `maxDelay` has passed, or when the source has ended. It goes on filling while
 * it waits for a slot.
 *
 * What the task gives decides the results of the batch's inputs:
 *
 * - If it returns nothing, each input succeeds with `undefined`.
 * - If it returns an array with a value, an Either or {@link SKIP} for each input, each input gets its own. A Left
 *   inside the array is not retried. A promise, a function or an Observable in the array fails its input, unless it is
 *   inside `right`.
 * - If it throws, times out or returns a single Left, each input fails with that error.
 * - If it returns an array of another length, or something that is not an array, each input fails as `Thrown`, with a
 *   `TypeError`. This is not retried.
 *
 * @param task Does the work for one batch. It may return its answer in any form that {@link mapConcurrent} lists, such
 * as a promise. If it returns an Observable, only its first Left or else its last value counts. `BatchTaskMustReturnArray` in the signature is
 * the message with which the compiler refuses any answer but an array or nothing.
 * @param options How many batches may run at once, or {@link MapBatchedOptions}. The default is 8 batches.
 * @example
 * rows$.pipe(mapBatched((rows) => insertReturningIds(rows), { size: 500, maxDelay: 50, concurrency: 2 }));
 */
export function mapBatched<A, R, L = never, Res = never>(
  task: (
    inputs: A[],
    context: MapperContext<NoInfer<Res>>,
  ) => [ValueOf<R>] extends [readonly unknown[] | void] ? R : BatchTaskMustReturnArray,
  options?: number | WholeBatchOptions<A, NoInfer<BatchErrorOf<R>>, Res, NoInfer<L>>,
): EitherOperator<A, L, Either<L | Failure<A, BatchErrorOf<R>>, BatchValueOf<R>>> {
  const given = asOptions(options, 'size', 'maxDelay', 'window', 'maxTotal', 'splitWhen', 'checkpoint');
  const { size = 100, maxDelay = 10 } = given;
  checkLimit('size', size);
  checkDuration('maxDelay', maxDelay);
  const window = optional('window', given.window, checkLimit);
  const maxTotal = optional('maxTotal', given.maxTotal, checkMaxTotal<A>);
  const splitWhen = optional('splitWhen', given.splitWhen, checkSyncFunction) as BatchPlan<A>['splitWhen'];
  const { settings, optionsFor } = batchSettings<A>(given);
  const isByTotal = size === Infinity && maxTotal !== undefined;
  const maxQueued = isByTotal ? settings.maxQueued : Math.max(settings.maxQueued, size - 1);
  const maxBatches = (limit: number): number => window ?? WINDOW_PER_SLOT * limit;
  return mapper<A, never, L>({
    task: task as never,
    // The batch that is filling needs room in the queue.
    settings: { ...settings, prefetch: settings.prefetch + size, maxQueued },
    window: (limit) => maxBatches(limit) * size,
    beyondWindow: window ? undefined : 2 * size,
    blamesInput: splitWhen,
    policy: (run) =>
      inBatches(run, {
        task: task as BatchPlan<A>['task'],
        size,
        maxDelay,
        maxBatches,
        maxTotal,
        prefetch: settings.prefetch,
        mostQueued: isByTotal ? maxQueued : Infinity,
        splitWhen,
        optionsFor,
      }),
  });
}
