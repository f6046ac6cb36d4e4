import { describeFailure } from './describeFailure.js';
import { hasTag, timedOut } from './errors.js';
import { withoutFailures } from './failures.js';
import type { Failure, TaskError } from './types.js';

/** The type of the error in a Left's value, once every `Failure` around it is taken off. */
type ErrorInsideFailure<L> = L extends Failure<unknown, infer E> ? ErrorInsideFailure<E> | TaskError : L;

/**
 * The `Error` that {@link unwrap} and {@link toError} give for a failure in which nothing was thrown. Examples are a
 * timeout, a rejected input, and a Left that the task returned.
 *
 * Its message is the line that {@link describeFailure} gives. Logging or serializing the error prints neither `left`
 * nor `error`, because both can contain the input.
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
  // Loggers print an error's own properties, some even those that are not enumerable, and follow its `cause`.
  readonly #left: L;

  /** Makes the error for the value of a Left. */
  constructor(left: L) {
    const error = withoutFailures(left);
    // With this `cause`, `isTransient` still knows a timeout in a copy of the error that comes from another thread.
    super(describeFailure(left), hasTag(error, 'TimedOut') ? { cause: timedOut(error.timeout) } : undefined);
    this.#left = left;
  }

  /**
   * The value of the Left. After a mapper that is a {@link Failure}, which has the input. For a single Observable with
   * `withTimeout` or `retryBackoff`, it is the error itself.
   */
  get left(): L {
    return this.#left;
  }

  /** What went wrong, without any {@link Failure} around it: a {@link TaskError}, or the task's own error. */
  get error(): ErrorInsideFailure<L> {
    return withoutFailures(this.#left) as ErrorInsideFailure<L>;
  }
}
