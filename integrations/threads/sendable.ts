// What a structured clone makes of each kind of value.
import { types } from 'node:util';

/**
 * - `fields`: a plain object or an array.
 * - `instance`: an instance of a class, which arrives as a plain object with its own fields.
 * - `whole`: a value that a clone keeps, and that has no other values in it, such as a Date or a Blob.
 * - `unsendable`: a value that a clone refuses, or whose contents it would drop.
 */
export type Kind = 'fields' | 'instance' | 'map' | 'set' | 'error' | 'view' | 'memory' | 'whole' | 'unsendable';

/** Node 24 refuses the web's classes here, and Node 20 empties them. These tags also find their subclasses. */
const UNSENDABLE_TAGS = new Set<unknown>([
  ...['URL', 'URLSearchParams', 'Headers', 'Request', 'Response', 'FormData', 'AbortController', 'AbortSignal'],
  ...['Promise', 'WeakMap', 'WeakSet'],
]);

const tagOf = (value: object): unknown => (value as Record<symbol, unknown>)[Symbol.toStringTag];

/** False for the primitives that cross as they are. */
export const needsLook = (value: unknown): value is object =>
  typeof value === 'object' ? value !== null : typeof value === 'function' || typeof value === 'symbol';

export function canClone(value: unknown): boolean {
  try {
    structuredClone(value);
    return true;
  } catch {
    return false;
  }
}

function hasGetters(prototype: object | null): boolean {
  if (prototype === null || Object.getPrototypeOf(prototype) === null) return false;
  const members = Object.values(Object.getOwnPropertyDescriptors(prototype));
  return members.some((member) => 'get' in member) || hasGetters(Object.getPrototypeOf(prototype) as object);
}

const kindsByPrototype = new WeakMap<object, Kind>();

/** The kind of an instance that has no public fields. Only a trial tells whether its hidden state survives a clone. */
function kindOfOpaque(value: object, prototype: object): Kind {
  let kind = kindsByPrototype.get(prototype);
  if (kind) return kind;
  const hasState = tagOf(value) !== undefined || hasGetters(prototype);
  const isKept = canClone(value) && !(hasState && structuredClone(value).constructor?.name === 'Object');
  kindsByPrototype.set(prototype, (kind = isKept ? 'whole' : 'unsendable'));
  return kind;
}

export function kindOf(value: object): Kind {
  if (typeof value !== 'object' || types.isProxy(value)) return 'unsendable';
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === Object.prototype || prototype === null || Array.isArray(value)) return 'fields';
  if (ArrayBuffer.isView(value)) return 'view';
  if (types.isDate(value) || types.isRegExp(value) || types.isBoxedPrimitive(value)) return 'whole';
  if (types.isArrayBuffer(value)) return 'memory';
  if (types.isMap(value)) return 'map';
  if (types.isSet(value)) return 'set';
  if (value instanceof Error || types.isNativeError(value)) return 'error';
  if (UNSENDABLE_TAGS.has(tagOf(value))) return 'unsendable';
  // Some of Node's own cloneable objects, such as a histogram, have a `constructor` field.
  return Object.keys(value).some((key) => key !== 'constructor') ? 'instance' : kindOfOpaque(value, prototype);
}

export function unsendableError(value: object): Error {
  const isObject = typeof value === 'object';
  const name = isObject && (types.isProxy(value) ? 'Proxy' : value.constructor?.name || String(tagOf(value)));
  const what = isObject ? `An instance of ${name}` : `A ${typeof value}`;
  const remedy = value instanceof URL ? 'its href' : 'plain data';
  const message = `${what} could not be cloned, so it cannot cross between threads. Send ${remedy} instead`;
  return new DOMException(message, 'DataCloneError');
}

/** Throws if the buffer was transferred. Node 20 would send it, and the message would crash the thread that read it. */
export function checkAttached(buffer: ArrayBufferLike): void {
  try {
    if (buffer.byteLength === 0) new Uint8Array(buffer, 0, 0);
  } catch {
    throw new TypeError('A buffer was transferred before, and cannot be sent again');
  }
}
