import { errorIn, summarize } from './failures.js';
import type { Failure, TaskError } from './types.js';

/** The type of the error in a Left's value, once every `Failure` around it is taken off. */
type ErrorInsideFailure<L> = L extends Failure<unknown, infer E> ? ErrorInsideFailure<E> | TaskError : L;

/**
 * The `Error` that {@link unwrap} and {@link toError} give for a failure in which nothing was thrown. Examples are a
 * timeout, a rejected input, and a Left that the task returned.
 *
 * @example
 * results$.pipe(
 *   unwrap(),
 *   catchError((error) => (error instanceof TaskFailedError ? of(error.left) : throwError(() => error))),
 * );
 */
export class TaskFailedError<L = unknown> extends Error {
  /** The error's name, which is always `'TaskFailedError'`. */
  override readonly name = 'TaskFailedError';
  /**
   * The value of the Left. After a mapper that is a {@link Failure}, which has the input. For a single Observable with
   * `withTimeout` or `retryBackoff`, it is the error itself.
   */
  readonly left: L;
  /** What went wrong, without any {@link Failure} around it: a {@link TaskError}, or the task's own error. */
  readonly error: ErrorInsideFailure<L>;

  /** Makes the error for the value of a Left, which also becomes its `cause`. */
  constructor(left: L) {
    super(summarize(left), { cause: left });
    this.left = left;
    this.error = errorIn(left) as ErrorInsideFailure<L>;
  }
}
