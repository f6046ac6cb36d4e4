import type { PausableOutput } from '../flow/pausableOutput.js';
import type { Failure } from '../results/types.js';

/**
 * The options of {@link createCheckpoint}: how often it saves, how far the mapper may get ahead, and what becomes of
 * failures.
 *
 * @typeParam A The type of the mapper's inputs.
 * @typeParam F The type of the failures. It has to include those of earlier stages.
 * @example
 * const options: CheckpointOptions<Row> = { every: 5_000, onFailure: (failure) => console.error(failure.input) };
 */
export interface CheckpointOptions<A, F = Failure<A, unknown>> {
  /**
   * The least time between two saves of one partition, in milliseconds. A save comes sooner only when `maxAhead` is
   * reached or the stream ends. Default 1,000.
   */
  readonly every?: number | undefined;
  /**
   * The most inputs that may be read and not yet saved, over all partitions. It bounds what a crash repeats. If the
   * source cannot be paused, further inputs wait in the mapper's queue. Default 10,000.
   */
  readonly maxAhead?: number | undefined;
  /**
   * Deals with an input that has failed for good, as by writing it to a dead-letter queue. The input is done once this
   * has succeeded, and the later inputs of its key wait until then. It may return whatever a task may, and a call that
   * is running counts toward the mapper's `concurrency`. The input's Left is emitted as usual.
   *
   * It also gets the value of each Left from an earlier stage. Such a Left cannot be given to `save`, so the
   * checkpoint moves past it only when a later input is done. Until then, each restart repeats the call.
   *
   * Without this option, or if it fails, the mapper stops: nothing more starts, running tasks finish, the checkpoint is
   * saved, and the stream errors.
   */
  readonly onFailure?: ((failure: F) => unknown) | undefined;
  /**
   * Gives an input's partition. Each partition has a checkpoint of its own, so a slow input delays only the saves of its
   * partition. If this throws, or gives anything but a string or a number, the mapper stops and the stream errors. By
   * default all inputs are in one partition.
   */
  readonly partition?: ((input: A) => string | number) | undefined;
}

/**
 * A value for a mapper's `checkpoint` option, made by {@link createCheckpoint}. Each subscription to the mapper
 * keeps its own progress.
 *
 * @example
 * const checkpoint: Checkpoint<Row> = createCheckpoint((row) => console.log(`Done up to ${row.id}`));
 */
export interface Checkpoint<A, F = Failure<A, unknown>> {
  /** The function that was given to {@link createCheckpoint}. */
  readonly save: (input: A) => unknown;
  /** The option of that name. A mapper takes only a checkpoint whose `onFailure` fits all that can reach it. */
  readonly onFailure: ((failure: F) => unknown) | undefined;
}

/** A checkpoint's options, checked and with their defaults. */
export interface CheckpointSettings<A> extends Checkpoint<A, never> {
  readonly every: number;
  readonly maxAhead: number;
  /** See `SourceCheck`. */
  readonly abandoned: WeakSet<PausableOutput>;

  readonly partition: ((input: A) => unknown) | undefined;
}
