import { errorIn, isFailure } from './failures.js';
import { hasTag } from './errors.js';

const MAX_CAUSES = 3;
const MAX_FIELDS = 8;
const MAX_LENGTH = 500;

const isText = (part: unknown): part is string | number =>
  (typeof part === 'string' && part !== '') || typeof part === 'number';

/**
 * Lists the first few string, number and boolean fields of an error object that is not an `Error`. It leaves out any
 * field that equals the task's input or one of the input's fields, because the input must never be logged.
 */
function fieldsOf(value: object, input: unknown): string {
  const isRecord = typeof input === 'object' && input !== null && !ArrayBuffer.isView(input);
  const hidden = [input, ...(isRecord ? (Object.values(input) as unknown[]) : [])];
  const fields = Object.entries(value).filter(
    ([key, field]) => key !== '_tag' && (isText(field) || typeof field === 'boolean') && !hidden.includes(field),
  );
  return fields
    .slice(0, MAX_FIELDS)
    .map(([key, field]) => `${key} ${JSON.stringify(field)}`)
    .join(', ');
}

function show(value: unknown, input: unknown, causes = 0): string {
  if (value !== undefined && Object.is(value, input)) return 'its input';
  if (typeof value !== 'object' || value === null) return typeof value === 'function' ? 'a function' : String(value);
  if (isFailure(value)) return describe(value);
  const { _tag, name, code, message, cause } = value as Record<string, unknown>;
  const isError = isText(message) || value instanceof Error;
  const kind = [_tag, isError ? name : undefined].find(isText);
  const detail = isError ? [message, code].find(isText) : fieldsOf(value, input);
  const own = [kind, detail].filter(isText).join(': ') || 'an object';
  return cause === undefined || causes >= MAX_CAUSES ? own : `${own}, caused by ${show(cause, input, causes + 1)}`;
}

function describe(left: unknown): string {
  const { index, attempts = 0, input } = isFailure(left) ? left : { index: undefined, input: undefined };
  const error = errorIn(left);
  const subject = index === undefined ? 'The task' : `Input ${index}`;
  const after = attempts > 0 ? ` after ${attempts} ${attempts === 1 ? 'attempt' : 'attempts'}` : '';
  if (hasTag(error, 'Rejected')) return `${subject} was rejected${after}: ${error.reason}`;
  if (hasTag(error, 'Superseded')) return `${subject} was superseded${after}`;
  if (hasTag(error, 'TimedOut')) return `${subject} failed${after}: timed out after ${error.timeout} ms`;
  if (hasTag(error, 'Cancelled')) {
    return `${subject} was cancelled${after}${error.reason === undefined ? '' : `: ${show(error.reason, input)}`}`;
  }
  return `${subject} failed${after}: ${show(hasTag(error, 'Thrown') ? error.cause : error, input)}`;
}

/**
 * Describes a failure in one line for a log, such as `Input 3 failed after 4 attempts: Error: db down`. It never
 * throws, and never prints the input. A line of more than 500 characters is cut short.
 *
 * The input's number is its {@link Failure.index} in the mapper where it failed. That does not count inputs that an
 * earlier stage skipped, so it may differ from the position in your source.
 *
 * @param left The value of any Left: a {@link Failure}, a {@link TaskError} or an error of your own.
 * @example
 * results$.pipe(rights((failure) => console.error(describeFailure(failure))));
 */
export function describeFailure(left: unknown): string {
  try {
    // A message may contain anyone's text, which must not start a line of its own or steer a terminal.
    const line = describe(left).replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, ' ');
    return line.length > MAX_LENGTH ? `${line.slice(0, MAX_LENGTH)}…` : line;
  } catch {
    return 'The task failed, with an error that cannot be read';
  }
}
