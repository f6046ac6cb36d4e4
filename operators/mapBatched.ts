import type { Either } from 'fp-ts/lib/Either.js';
import { type BatchPlan, inBatches } from '../src/mapper/policies/batches.js';
import { WINDOW_PER_SLOT } from '../src/mapper/policies/order.js';
import { checkDuration, checkLimit, optional } from '../src/options/check.js';
import type { NoInfer } from '../src/options/noInfer.js';
import type { MapperContext } from '../src/pool/types.js';
import type { BatchErrorOf, BatchValueOf, ValueOf } from '../src/results/outcome.js';
import type { Failure } from '../src/results/types.js';
import { mapper } from '../src/mapper/mapper.js';
import { asOptions, type MapOptions, settingsOf } from '../src/mapper/options.js';
import type { EitherOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link mapBatched}. Those that are functions of an input go by a batch's first.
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
  ) => [ValueOf<R>] extends [readonly unknown[] | void] ? R : never,
  options?: number | MapBatchedOptions<A, NoInfer<BatchErrorOf<R>>, Res>,
): EitherOperator<A, L, Either<L | Failure<A, BatchErrorOf<R>>, BatchValueOf<R>>> {
  const given = asOptions(options, 'size', 'maxDelay', 'window');
  const { size = 100, maxDelay = 10 } = given;
  checkLimit('size', size);
  checkDuration('maxDelay', maxDelay);
  const window = optional('window', given.window, checkLimit);
  const settings = settingsOf(given);
  const maxBatches = (limit: number): number => window ?? WINDOW_PER_SLOT * limit;
  return mapper<A, never, L>({
    task: task as never,
    // The batch that is filling needs room in the queue.
    settings: { ...settings, prefetch: settings.prefetch + size, maxQueued: Math.max(settings.maxQueued, size - 1) },
    window: (limit) => maxBatches(limit) * size,
    policy: (run) => inBatches(run, { task: task as BatchPlan<A>['task'], size, maxDelay, maxBatches }),
  });
}
