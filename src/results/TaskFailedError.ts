import { errorIn, summarize } from './failures.js';
import type { Failure, TaskError } from './types.js';

type ErrorInsideFailure<L> = L extends Failure<unknown, infer E> ? ErrorInsideFailure<E> | TaskError : L;

/**
 * The error that `unwrap()` raises for a Left in which nothing was thrown: a timeout, a rejection, a typed error.
 *
 * @example
 * results$.pipe(
 *   unwrap(),
 *   catchError((error) => (error instanceof TaskFailedError ? of(error.left) : throwError(() => error))),
 * );
 */
export class TaskFailedError<L = unknown> extends Error {
  override readonly name = 'TaskFailedError';
  /** The Left's value: a `Failure` after a mapper, a bare error after `withTimeout` or `retryBackoff`. */
  readonly left: L;
  /** What went wrong, whether or not `left` has a `Failure` around it. */
  readonly error: ErrorInsideFailure<L>;

  constructor(left: L) {
    super(summarize(left), { cause: left });
    this.left = left;
    this.error = errorIn(left) as ErrorInsideFailure<L>;
  }
}
