import { checkDuration, checkFunction, checkLimit, checkSyncFunction, optional, refuse } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import type { Failure } from '../results/types.js';
import { OPEN_CHECKPOINT, type OpenCheckpoint } from '../run/checkpointing.js';
import { RunCheckpoint } from './runCheckpoint.js';
import type { Checkpoint, CheckpointOptions, CheckpointSettings } from './types.js';

/** An object may be made anew for each input. Each input would then be a partition, and be saved past unfinished ones. */
const checkPartition = (partition: unknown): unknown =>
  typeof partition === 'string' || Number.isFinite(partition)
    ? partition
    : refuse('The partition', 'a string or a number', partition);

/**
 * Makes a checkpoint, with which a mapper works through a log in parallel and never commits past unfinished work. Give
 * it as the `checkpoint` option of `mapConcurrent`, `mapOrdered`, `mapBatched` or `serialPerKey`, on the stage whose
 * work must not be lost. `docs/checkpoints.md` has a whole consumer.
 *
 * ```text
 * source  -a-b-c-------|     a and c take 3 frames, b takes 7; every 0
 * result  ----A---C-B--|
 * save    ----a-----c--
 * ```
 *
 * An input is _done_ when its task has succeeded, or {@link CheckpointOptions.onFailure} has dealt with its failure. One
 * that was cancelled, rejected or refused by a breaker, or that failed after a stop, is never done, and stops the mapper if nothing else has.
 *
 * Saves go one at a time. One that fails is tried again with the next. However the stream ends, it first saves what is
 * done, and it errors if that last save fails. Nothing is saved after you unsubscribe, so stop the mapper with its
 * `signal`.
 *
 * @param save Stores the position of the newest input that is done together with all that the mapper received before
 * it. It may return whatever a task may, such as a promise.
 * @example
 * const checkpoint = createCheckpoint((row: Row) => console.log(`Done up to ${row.id}`));
 * rows$.pipe(mapBatched(insertReturningIds, { retry: 5, checkpoint }));
 */
export function createCheckpoint<A>(
  save: (input: A) => unknown,
  options?: CheckpointOptions<A, never> & { readonly onFailure?: undefined },
): Checkpoint<A, unknown>;
/**
 * Makes a checkpoint that passes a failed input once {@link CheckpointOptions.onFailure} has dealt with it.
 *
 * @example
 * const checkpoint = createCheckpoint((row: Row) => console.log(row.id), { onFailure: (failure) => console.error(failure) });
 */
export function createCheckpoint<A, F = Failure<A, unknown>>(
  save: (input: A) => unknown,
  options: CheckpointOptions<A, F>,
): Checkpoint<A, F>;
export function createCheckpoint<A, F>(
  save: (input: A) => unknown,
  options: CheckpointOptions<A, F> = {},
): Checkpoint<A, F> {
  checkOptions('options', options, ['every', 'maxAhead', 'onFailure', 'partition']);
  const { every = 1_000, maxAhead = 10_000 } = options;
  const partition = optional('partition', options.partition, checkSyncFunction);
  const settings: CheckpointSettings<A> = {
    save: checkFunction('save', save),
    every: checkDuration('every', every),
    maxAhead: checkLimit('maxAhead', maxAhead),
    abandoned: new WeakSet(),
    onFailure: optional('onFailure', options.onFailure, checkFunction),
    partition: partition && ((input) => checkPartition(partition(input))),
  };
  const checkpoint: Checkpoint<A, F> & { [OPEN_CHECKPOINT]: OpenCheckpoint<A> } = {
    save,
    onFailure: options.onFailure,
    [OPEN_CHECKPOINT]: (run) => new RunCheckpoint(run, settings),
  };
  return checkpoint;
}
