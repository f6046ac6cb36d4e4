import { rootFailure, errorIn } from './failures.js';
import { hasTag } from './errors.js';
import { TaskFailedError } from './TaskFailedError.js';

/**
 * What `unwrap` would throw for a Left's value: whatever the task threw, or else a `TaskFailedError`.
 *
 * @example
 * results$.pipe(rights((failure) => console.error(toError(failure))));
 */
export function toError(left: unknown): unknown {
  const failure = rootFailure(left);
  const error = errorIn(failure);
  return hasTag(error, 'Thrown') ? error.cause : new TaskFailedError(failure);
}
