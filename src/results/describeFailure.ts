import { isFailure } from './failures.js';
import { hasTag } from './errors.js';
import { InputSecrets, isSecret } from './secrets.js';

const MAX_CAUSES = 3;
const MAX_FIELDS = 8;
const MAX_LENGTH = 500;

const isText = (part: unknown): part is string | number =>
  (typeof part === 'string' && part !== '') || typeof part === 'number';

/**
 * Lists the first few string, number and boolean fields of an error object that is not an `Error`. It leaves out any
 * field that equals the task's input or a value inside it, because the input must never be logged.
 */
function fieldsOf(value: object, secrets: InputSecrets): string {
  return Object.entries(value)
    .filter(([key, field]) => key !== '_tag' && (isText(field) || typeof field === 'boolean'))
    .filter(([key, field]) => !secrets.values.has(field) && !isSecret(key, field))
    .slice(0, MAX_FIELDS)
    .map(([key, field]) => `${key} ${JSON.stringify(typeof field === 'string' ? secrets.mask(field) : field)}`)
    .join(', ');
}

function show(value: unknown, secrets: InputSecrets, causes = 0): string {
  if (value !== undefined && secrets.inputs.includes(value)) return 'its input';
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return secrets.mask(String(value));
  if (isFailure(value)) return describe(value, secrets.inputs);
  const { _tag, name, code, message, cause } = value as Record<string, unknown>;
  // Its message is already a description, and has all that its `cause` would add.
  if (name === 'TaskFailedError') return `${name}: ${secrets.mask(String(message))}`;
  const isError = isText(message) || value instanceof Error;
  const kind = [_tag, isError ? name : undefined].find(isText);
  const text = [message, code].find(isText);
  const detail = isError ? text !== undefined && show(String(text), secrets) : fieldsOf(value, secrets);
  const own = [kind, detail].filter(isText).join(': ') || 'an object';
  return cause === undefined || causes >= MAX_CAUSES ? own : `${own}, caused by ${show(cause, secrets, causes + 1)}`;
}

/** @param inputs The inputs of the Failures that `left` was found in. */
function describe(left: unknown, inputs: unknown[], outermost = left): string {
  if (isFailure(left)) return describe(left.error, [...inputs, left.input], outermost);
  const { index, attempts = 0 } = isFailure(outermost) ? outermost : { index: undefined };
  const subject = index === undefined ? 'The task' : `Input ${index}`;
  const after = attempts > 0 ? ` after ${attempts} ${attempts === 1 ? 'attempt' : 'attempts'}` : '';
  if (hasTag(left, 'Superseded')) return `${subject} was superseded${after}`;
  if (hasTag(left, 'TimedOut')) return `${subject} failed${after}: timed out after ${left.timeout} ms`;
  const secrets = new InputSecrets(inputs);
  if (hasTag(left, 'Rejected')) return `${subject} was rejected${after}: ${secrets.mask(String(left.reason))}`;
  if (hasTag(left, 'Cancelled')) {
    return `${subject} was cancelled${after}${left.reason === undefined ? '' : `: ${show(left.reason, secrets)}`}`;
  }
  return `${subject} failed${after}: ${show(hasTag(left, 'Thrown') ? left.cause : left, secrets)}`;
}

/**
 * Describes a failure in one line for a log, such as `Input 3 failed after 4 attempts: Error: db down`. It never
 * throws. A line of more than 500 characters is cut short.
 *
 * It leaves out the input, and any field of the error that repeats a part of it. An error's message is printed, with
 * `***` for the credentials, query and fragment of a URL, and for the value of an input's field that has a name such as
 * `password`, `token` or `apiKey`.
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
    const line = describe(left, []).replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, ' ');
    return line.length > MAX_LENGTH ? `${line.slice(0, MAX_LENGTH)}…` : line;
  } catch {
    return 'The task failed, with an error that cannot be read';
  }
}
