import { hasTag } from '../../src/results/errors.js';
import { type ErrorFields, errorFrom, fieldsOf } from '../support/errors.js';

const MAX_BYTES = 4 * 1024 * 1024;
const MAX_DEPTH = 200;

/** In a stored error, `{ $error: fields }` is an Error, and `{ $plain: object }` an object that merely looks like one. */
const ERROR = '$error';
const PLAIN = '$plain';

/** `'errors'` lets Errors through. `'anything'` also describes in words what it cannot keep, for a throw cannot be refused. */
type Accepts = 'data' | 'errors' | 'anything';

const isPlain = (value: object): boolean => {
  const prototype: unknown = Object.getPrototypeOf(value);
  // Objects of another realm have an `Object.prototype` of their own.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
};

function faultOf(value: unknown, accepts: Accepts, trail: unknown[]): string | undefined {
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : String(value);
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return undefined;
  if (typeof value === 'undefined') return 'undefined';
  if (typeof value !== 'object') return typeof value === 'bigint' ? 'a BigInt' : `a ${typeof value}`;
  if (trail.includes(value)) return 'a cycle';
  if (trail.length >= MAX_DEPTH) return `nested more than ${MAX_DEPTH} deep`;
  if (accepts !== 'data' && value instanceof Error) return undefined;
  if (!Array.isArray(value) && !isPlain(value)) return `an instance of ${value.constructor?.name || 'a class'}`;
  return accepts === 'anything' ? undefined : droppedKeysOf(value);
}

function droppedKeysOf(value: object): string | undefined {
  if (Array.isArray(value) && Object.keys(value).length > value.length) return 'an array with named properties';
  const isEnumerable = (key: symbol): boolean => Object.prototype.propertyIsEnumerable.call(value, key);
  return Object.getOwnPropertySymbols(value).some(isEnumerable) ? 'an object with a symbol for a key' : undefined;
}

function inWords(value: unknown, fault: string): string | null {
  if (value instanceof Date) return value.toJSON();
  return typeof value === 'bigint' ? String(value) : `[${fault}]`;
}

function toData(value: unknown, path: string, accepts: Accepts, trail: unknown[]): unknown {
  const fault = faultOf(value, accepts, trail);
  if (fault && accepts === 'anything') return inWords(value, fault);
  if (fault) throw new TypeError(`${path} is ${fault}, which JSON cannot hold`);
  if (typeof value !== 'object' || value === null) return value;

  trail.push(value);
  const isError = value instanceof Error;
  const within = isError ? 'anything' : accepts;
  const data = Array.isArray(value)
    ? Array.from(value, (item, index) => toData(item, `${path}[${index}]`, accepts, trail))
    : Object.fromEntries(
        Object.entries(isError ? fieldsOf(value) : value)
          // A property that is undefined reads the same once it is gone.
          .filter(([, item]) => item !== undefined)
          .map(([name, item]) => [name, toData(item, `${path}.${name}`, within, trail)]),
      );
  trail.pop();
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

/** JSON, or no text for `undefined`. Throws for whatever would not read back the same. */
export const writeValue = (value: unknown, name: string): string => write(value, name, 'data');

export const readValue = (text: string | undefined): unknown => (text ? JSON.parse(text) : undefined);

/** For the value of a Left. Throws only for a handler's own Left that would not read back the same, or for size. */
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
