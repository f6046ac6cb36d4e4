import type { Either } from 'fp-ts/lib/Either.js';
import { type BatchPlan, inBatches } from '../src/mapper/policies/batches.js';
import { WINDOW_PER_SLOT } from '../src/mapper/policies/order.js';
import type { QuotaAmounts } from '../src/attempt/work.js';
import {
  checkAmounts,
  checkCost,
  checkDuration,
  checkFunction,
  checkLimit,
  checkNumber,
  checkWeight,
  optional,
} from '../src/options/check.js';
import { checkOptions } from '../src/options/names.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { MapperContext } from '../src/pool/types.js';
import type { BatchErrorOf, BatchValueOf, ValueOf } from '../src/results/outcome.js';
import type { Failure, TaskError } from '../src/results/types.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, type MapOptions, settingsOf } from '../src/mapper/options.js';
import type { EitherOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link mapBatched}. Those that are functions of an input get a batch's first.
 *
 * @example
 * const options: MapBatchedOptions<Row> = { size: 500, maxDelay: 50, concurrency: 2 };
 */
export interface MapBatchedOptions<A, E = unknown, Res = unknown> extends MapOptions<A, E, Res> {
  /** The most inputs in one batch. Default 100. */
  readonly size?: number | undefined;
  /** How long a batch may wait to fill after its first input arrived. Default 10. */
  readonly maxDelay?: number | undefined;
  /** How many batches may be started and not yet emitted. Default 4 × the concurrency. */
  readonly window?: number | undefined;
  /** Keeps a batch's sum of `of(input)`, such as bytes or tokens, within `limit`. A larger input goes alone. */
  readonly maxTotal?: { readonly limit: number; readonly of: (input: A) => number } | undefined;
  /**
   * If a batch has failed with such an error, and has no retry left, it is halved and each half is run again. That goes
   * on until the bad inputs stand alone. Use it only if a batch that fails has had no effect.
   */
  readonly splitWhen?: ((error: E | TaskError) => boolean) | undefined;
}

type ValueOrBatchFunction<A, T> = T | ((first: A, batch: A[]) => T) | undefined;

/**
 * {@link MapBatchedOptions}, where the functions that size up an attempt get the whole batch as a second argument. Each
 * is also called as an input arrives, with a batch of that one alone.
 *
 * @example
 * const options: WholeBatchOptions<Row> = { pool, cost: (_, rows) => rows.length };
 */
export interface WholeBatchOptions<A, E = unknown, Res = unknown> extends Omit<
  MapBatchedOptions<A, E, Res>,
  'timeout' | 'weight' | 'cost' | 'reserve'
> {
  readonly timeout?: ValueOrBatchFunction<A, number>;
  readonly weight?: ValueOrBatchFunction<A, number>;
  readonly cost?: ValueOrBatchFunction<A, number>;
  readonly reserve?: ValueOrBatchFunction<A, QuotaAmounts>;
}

/** The compiler shows this as the type that a task should have returned. */
type BatchTaskMustReturnArray =
  'The task of mapBatched must return an array with one outcome for each input, or nothing';

const WHOLE_BATCH_CHECKS = { timeout: checkDuration, weight: checkWeight, cost: checkCost, reserve: checkAmounts };

/** Separates the options that are functions of a batch into what each input is asked, and what each batch is. */
function perBatchOptions<A>(given: Pick<WholeBatchOptions<A>, keyof typeof WHOLE_BATCH_CHECKS>) {
  const functions = Object.entries(WHOLE_BATCH_CHECKS).flatMap(([name, check]) => {
    const option = given[name as keyof typeof given];
    return typeof option === 'function'
      ? [{ name, ask: (batch: A[]): unknown => check(name, option(batch[0]!, batch) as never) }]
      : [];
  });
  const ofInput = Object.fromEntries(functions.map(({ name, ask }) => [name, (input: A) => ask([input])]));
  const ofBatch = (batch: A[]) => Object.fromEntries(functions.map(({ name, ask }) => [name, ask(batch)]));
  return { ofInput, optionsFor: functions.length > 0 ? ofBatch : undefined };
}

function checkMaxTotal<A>(
  name: string,
  given: NonNullable<MapBatchedOptions<A>['maxTotal']>,
): BatchPlan<A>['maxTotal'] {
  const { limit, of } = checkOptions(name, given, ['limit', 'of']);
  checkNumber('maxTotal.limit', limit, 'a positive number', (n) => n > 0);
  checkFunction('maxTotal.of', of);
  return { limit, of: (input) => checkCost('maxTotal.of', of(input)) };
}

/**
 * Gives the task its inputs in batches, and emits a result for each input, in input order. The task returns an array
 * with one outcome for each input: a value, an Either or `SKIP`. If it returns nothing, each input succeeds with
 * `undefined`. If it fails as a whole, so does each input.
 *
 * ```text
 * source  -a-b-c---------|     size 2, maxDelay 4; a batch takes 2 frames
 * result  -----(AB)--C---|
 * ```
 *
 * @param options How many batches run at once (default 8), or {@link MapBatchedOptions}.
 * @example
 * rows$.pipe(mapBatched((rows) => insertReturningIds(rows), { size: 500, maxDelay: 50, concurrency: 2 }));
 */
export function mapBatched<A, R, L = never, Res = never>(
  task: (
    inputs: A[],
    context: MapperContext<NoInfer<Res>>,
  ) => [ValueOf<R>] extends [readonly unknown[] | void] ? R : BatchTaskMustReturnArray,
  options?: number | WholeBatchOptions<A, NoInfer<BatchErrorOf<R>>, Res>,
): EitherOperator<A, L, Either<L | Failure<A, BatchErrorOf<R>>, BatchValueOf<R>>> {
  const given = asOptions(options, 'size', 'maxDelay', 'window', 'maxTotal', 'splitWhen');
  const { size = 100, maxDelay = 10 } = given;
  checkLimit('size', size);
  checkDuration('maxDelay', maxDelay);
  const window = optional('window', given.window, checkLimit);
  const maxTotal = optional('maxTotal', given.maxTotal, checkMaxTotal<A>);
  const splitWhen = optional('splitWhen', given.splitWhen, checkFunction) as BatchPlan<A>['splitWhen'];
  const { ofInput, optionsFor } = perBatchOptions<A>(given);
  const settings = { ...settingsOf(given as MapOptions<A>), ...ofInput };
  const maxBatches = (limit: number): number => window ?? WINDOW_PER_SLOT * limit;
  return mapper<A, never, L>({
    task: task as never,
    // The batch that is filling needs room in the queue.
    settings: { ...settings, prefetch: settings.prefetch + size, maxQueued: Math.max(settings.maxQueued, size - 1) },
    window: (limit) => maxBatches(limit) * size,
    policy: (run) =>
      inBatches(run, {
        task: task as BatchPlan<A>['task'],
        size,
        maxDelay,
        maxBatches,
        maxTotal,
        splitWhen,
        optionsFor,
      }),
  });
}
