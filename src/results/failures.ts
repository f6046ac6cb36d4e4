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
export const errorIn = (value: unknown): unknown => (isFailure(value) ? errorIn(value.error) : value);

/** If another input's failure cancelled this one, returns that failure. Otherwise returns `value` itself. */
export function rootFailure(value: unknown): unknown {
  const error = errorIn(value);
  return hasTag(error, 'Cancelled') && BY_FAILURE in error ? rootFailure(error.reason) : value;
}

/** Describes a Left's value in one line, for an Error's message. */
export function summarize(value: unknown): string {
  const error = errorIn(value);
  return `${isFailure(value) ? `Input ${value.index}` : 'The task'} ${whatHappened(error)}`;
}

function whatHappened(error: unknown): string {
  if (hasTag(error, 'TimedOut')) return `timed out after ${error.timeout} ms`;
  if (hasTag(error, 'Rejected')) return `was rejected: ${error.reason}`;
  if (hasTag(error, 'Cancelled')) return 'was cancelled';
  if (hasTag(error, 'Superseded')) return 'was superseded';
  const { message, _tag } = Object(error) as { message?: unknown; _tag?: unknown };
  const detail = [error, message, _tag].find((text) => typeof text === 'string');
  return detail === undefined ? 'failed' : `failed: ${detail}`;
}
