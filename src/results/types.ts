import type { Either } from 'fp-ts/lib/Either.js';

/**
 * The ways in which any task can fail, told apart by `_tag`. A `TaskError` is a plain object and has no stack. Use
 * {@link toError} to get something to throw.
 *
 * @example
 * const isOverload = (error: TaskError) => error._tag === 'TimedOut' || error._tag === 'Rejected';
 */
export type TaskError =
  | {
      /** The task threw, its promise rejected, or its Observable errored. */
      readonly _tag: 'Thrown';
      /** What the task threw, rejected with or errored with. */
      readonly cause: unknown;
    }
  | {
      /** The attempt took longer than its timeout. */
      readonly _tag: 'TimedOut';
      /** The limit that was exceeded, in milliseconds. */
      readonly timeout: number;
    }
  | {
      /** The mapper was stopped, or the caller's signal aborted, before there was a result. */
      readonly _tag: 'Cancelled';
      /**
       * Why the work was cancelled. This is the signal's own reason, an `Error` named `TimeoutError` after a
       * `deadline`, or the value of the Left that made {@link stopOnFirstError} stop the run.
       */
      readonly reason: unknown;
    }
  | {
      /**
       * The work was turned away while it was waiting. It never started, unless its pool closed between two of its
       * attempts.
       */
      readonly _tag: 'Rejected';
      /**
       * Why the work was turned away:
       *
       * - `'queue-full'`: the queue had reached `maxQueued`.
       * - `'waited-too-long'`: it was queued for longer than `maxWait`.
       * - `'closed'`: its pool was closed.
       */
      readonly reason: 'queue-full' | 'waited-too-long' | 'closed';
    }
  | {
      /**
       * A newer input took this one's place in {@link latestPerKey}. It is emitted only with the option
       * `superseded: 'emit'`.
       */
      readonly _tag: 'Superseded';
    };

/**
 * What a mapper's Left contains: the input that failed, and what went wrong.
 *
 * @typeParam A The type of the input.
 * @typeParam E The type of the errors that the task returns as Lefts, if it has any.
 * @example
 * const neverStarted = (failure: Failure<Row>) => failure.attempts === 0;
 */
export interface Failure<A, E = never> {
  /** The input that failed. */
  readonly input: A;
  /**
   * How many values the mapper had received before this input, so the first has index 0. Lefts that only pass through
   * are counted too.
   */
  readonly index: number;
  /** How many times the task was called for this input. At 0 it never was, so the input can safely be sent again. */
  readonly attempts: number;
  /** What went wrong: the value of the Left that the task returned, or a {@link TaskError}. */
  readonly error: E | TaskError;
}

/**
 * What a mapper emits: an fp-ts `Either` that is a Right with the task's value, or a Left with a {@link Failure}.
 *
 * You can test `result._tag`, use fp-ts's functions, or go back to plain values with {@link rights}, {@link lefts},
 * {@link collect} or {@link unwrap}. See `docs/results.md`.
 *
 * @typeParam A The type of the input.
 * @typeParam B The type of the task's value.
 * @typeParam E The type of the errors that the task returns as Lefts, if it has any.
 * @example
 * const show = (result: Result<number, string>) => (result._tag === 'Right' ? result.right : result.left.error._tag);
 */
export type Result<A, B, E = never> = Either<Failure<A, E>, B>;
