import { hasTag } from '../../src/results/errors.js';
import { type ErrorFields, errorFrom, fieldsOf } from '../support/errors.js';

const MAX_BYTES = 4 * 1024 * 1024;
const MAX_DEPTH = 200;

/** In a stored error, `{ $error: fields }` is an Error. `{ $plain: object }` wraps data that has such a key itself. */
const ERROR = '$error';
const PLAIN = '$plain';

/**
 * Which values may be stored. `'data'` is plain JSON only. `'errors'` also allows Errors. `'anything'` replaces what
 * JSON cannot represent with a description, because a value that was thrown has to be stored whatever it is.
 */
type Accepts = 'data' | 'errors' | 'anything';

const isPlain = (value: object): boolean => {
  const prototype: unknown = Object.getPrototypeOf(value);
  // Objects of another realm have an `Object.prototype` of their own.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
};

/** Says why `value` itself cannot be stored, or returns `undefined` if it can. Its children are not checked. */
function whyUnstorable(value: unknown, accepts: Accepts, ancestors: unknown[]): string | undefined {
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : String(value);
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return undefined;
  if (typeof value === 'undefined') return 'undefined';
  if (typeof value !== 'object') return typeof value === 'bigint' ? 'a BigInt' : `a ${typeof value}`;
  if (ancestors.includes(value)) return 'a cycle';
  if (ancestors.length >= MAX_DEPTH) return `nested more than ${MAX_DEPTH} deep`;
  if (accepts !== 'data' && value instanceof Error) return undefined;
  if (!Array.isArray(value) && !isPlain(value)) return `an instance of ${value.constructor?.name || 'a class'}`;
  return accepts === 'anything' ? undefined : describeDroppedKeys(value);
}

function describeDroppedKeys(value: object): string | undefined {
  if (Array.isArray(value) && Object.keys(value).length > value.length) return 'an array with named properties';
  const isEnumerable = (key: symbol): boolean => Object.prototype.propertyIsEnumerable.call(value, key);
  return Object.getOwnPropertySymbols(value).some(isEnumerable) ? 'an object with a symbol for a key' : undefined;
}

function placeholderFor(value: unknown, problem: string): string | null {
  if (value instanceof Date) return value.toJSON();
  return typeof value === 'bigint' ? String(value) : `[${problem}]`;
}

function toData(value: unknown, path: string, accepts: Accepts, ancestors: unknown[]): unknown {
  const problem = whyUnstorable(value, accepts, ancestors);
  if (problem && accepts === 'anything') return placeholderFor(value, problem);
  if (problem) throw new TypeError(`${path} is ${problem}, which JSON cannot hold`);
  if (typeof value !== 'object' || value === null) return value;

  ancestors.push(value);
  const isError = value instanceof Error;
  const within = isError ? 'anything' : accepts;
  const data = Array.isArray(value)
    ? Array.from(value, (item, index) => toData(item, `${path}[${index}]`, accepts, ancestors))
    : Object.fromEntries(
        Object.entries(isError ? fieldsOf(value) : value)
          // An undefined property can be dropped: reading it back still gives `undefined`.
          .filter(([, item]) => item !== undefined)
          .map(([name, item]) => [name, toData(item, `${path}.${name}`, within, ancestors)]),
      );
  ancestors.pop();
  if (isError) return { [ERROR]: data };
  return accepts !== 'data' && (ERROR in data || PLAIN in data) ? { [PLAIN]: data } : data;
}

function write(value: unknown, name: string, accepts: Accepts): string {
  const text = value === undefined ? '' : JSON.stringify(toData(value, name, accepts, []));
  const bytes = Buffer.byteLength(text);
  if (bytes > MAX_BYTES)
    throw new RangeError(`${name} is ${bytes} bytes of JSON, and at most ${MAX_BYTES} can be stored`);
  return text;
}

/** Gives the value as JSON, or `''` for `undefined`. Throws for a value that would not read back the same. */
export const writeValue = (value: unknown, name: string): string => write(value, name, 'data');

export const readValue = (text: string | undefined): unknown => (text ? JSON.parse(text) : undefined);

/**
 * Serializes the value of a Left. Throws only if it is too large, or if a handler returned it and it would not read
 * back the same.
 */
export const writeError = (error: unknown): string =>
  write(error, 'The error', hasTag(error, 'Thrown') || hasTag(error, 'Cancelled') ? 'anything' : 'errors');

export const readError = (text: string | undefined): unknown => revive(readValue(text));

function revive(data: unknown): unknown {
  if (typeof data !== 'object' || data === null) return data;
  if (Array.isArray(data)) return data.map(revive);
  const inner = (ERROR in data ? data[ERROR] : PLAIN in data ? data[PLAIN] : data) as object;
  const fields = Object.fromEntries(Object.entries(inner).map(([name, item]) => [name, revive(item)]));
  return ERROR in data ? errorFrom(fields as ErrorFields) : fields;
}
