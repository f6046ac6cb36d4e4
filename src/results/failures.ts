import { cancelled, hasTag } from './errors.js';
import type { Failure, TaskError } from './types.js';

// Marks a `Cancelled` error that another input's failure caused, as opposed to an aborted signal. Its `reason` cannot
// show which it was, because a Left's value and a signal's reason can both be anything.
const BY_FAILURE = /* @__PURE__ */ Symbol.for('rxjs-sluice.byFailure');

/** The error of the inputs that are cancelled because another one came out as `Left(failure)`. */
export const cancelledBy = (failure: unknown): TaskError =>
  Object.defineProperty(cancelled(failure), BY_FAILURE, { value: true });

export const isFailure = (value: unknown): value is Failure<unknown, unknown> =>
  typeof value === 'object' && value !== null && 'input' in value && 'attempts' in value && 'error' in value;

/** The error in a Left's value, inside however many Failures nested mappers have put around it. */
export const withoutFailures = (value: unknown): unknown => (isFailure(value) ? withoutFailures(value.error) : value);

/** Like `withoutFailures`, but also looks inside a `TaskFailedError`, which keeps its error out of its `cause`. */
export function errorIn(value: unknown): unknown {
  const error = withoutFailures(value) as { name?: unknown; error?: unknown } | null | undefined;
  return error?.name === 'TaskFailedError' && 'error' in error ? errorIn(error.error) : error;
}

/** If another input's failure cancelled this one, returns that failure. Otherwise returns `value` itself. */
export function rootFailure(value: unknown): unknown {
  const error = withoutFailures(value);
  return hasTag(error, 'Cancelled') && BY_FAILURE in error ? rootFailure(error.reason) : value;
}
