import type { Either } from 'fp-ts/lib/Either.js';

/**
 * The ways in which any task can fail. Plain data: no stack is captured.
 *
 * @example
 * const isOverload = (error: TaskError) => error._tag === 'TimedOut' || error._tag === 'Rejected';
 */
export type TaskError =
  | { readonly _tag: 'Thrown'; readonly cause: unknown }
  | { readonly _tag: 'TimedOut'; readonly timeout: number }
  | { readonly _tag: 'Cancelled'; readonly reason: unknown }
  | { readonly _tag: 'Rejected'; readonly reason: 'queue-full' | 'waited-too-long' | 'closed' }
  | { readonly _tag: 'Superseded' };

/**
 * An input that failed, and how. `E` is the type of the Lefts that the task itself returns.
 *
 * @example
 * const neverStarted = (failure: Failure<Row>) => failure.attempts === 0;
 */
export interface Failure<A, E = never> {
  readonly input: A;
  /** The input's position among the values that the mapper received, from 0. */
  readonly index: number;
  /** How often the task was started. At 0 it never was, so the input is safe to submit again. */
  readonly attempts: number;
  readonly error: E | TaskError;
}

/**
 * What a mapper emits for an input of type `A`: the task's value `B`, or a {@link Failure}.
 *
 * @example
 * const show = (result: Result<number, string>) => (result._tag === 'Right' ? result.right : result.left.error._tag);
 */
export type Result<A, B, E = never> = Either<Failure<A, E>, B>;
