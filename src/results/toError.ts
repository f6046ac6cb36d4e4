import { rootFailure, withoutFailures } from './failures.js';
import { hasTag } from './errors.js';
import { TaskFailedError } from './TaskFailedError.js';

/**
 * Turns the value of a Left into something to throw. If the task threw, you get the very thing that it threw. For any
 * other failure you get a {@link TaskFailedError}.
 *
 * For a `Cancelled` that {@link stopOnFirstError} caused, it reports the failure behind the stop.
 *
 * @param left The value of any Left: a {@link Failure}, a {@link TaskError} or an error of your own.
 * @example
 * results$.pipe(rights((failure) => console.error(toError(failure))));
 */
export function toError(left: unknown): unknown {
  const failure = rootFailure(left);
  const error = withoutFailures(failure);
  return hasTag(error, 'Thrown') ? error.cause : new TaskFailedError(failure);
}
