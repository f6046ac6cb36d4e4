import { type AnyEither, left, right } from '../../src/results/either.js';
import { type ErrorFields, errorFrom, fieldsOf } from '../support/errors.js';

export type ThreadRequest = readonly [name: string, input: unknown, movesResult: boolean];

/** A thread's answer: a value, or a failure with the list of those plain objects in it that stand for Errors. */
export type ThreadReply = readonly [value: unknown] | readonly [failure: unknown, errors: readonly unknown[]];

type Fields = Record<string, unknown>;

const isPlain = (value: unknown): value is Fields =>
  Array.isArray(value) ||
  (typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype);

function isSendable(value: unknown): boolean {
  try {
    structuredClone(value);
    return true;
  } catch {
    return false;
  }
}

/**
 * Packs a failure so that it can be sent. A field that cannot be cloned, such as a socket on an HTTP error, is left
 * out.
 */
export function failureReply(failure: unknown): ThreadReply {
  const copies = new Map<unknown, Fields>();
  const errors: Fields[] = [];

  function pack(value: unknown): unknown {
    if (copies.has(value)) return copies.get(value);
    if (!(value instanceof Error) && !isPlain(value)) return isSendable(value) ? value : undefined;
    const copy = (
      value instanceof Error ? fieldsOf(value) : Array.isArray(value) ? [...value] : { ...value }
    ) as Fields;
    copies.set(value, copy);
    if (value instanceof Error) errors.push(copy);
    for (const key of Object.keys(copy)) copy[key] = pack(copy[key]);
    return copy;
  }

  return [pack(failure), errors];
}

export function outcomeFrom([value, errors]: ThreadReply): AnyEither {
  if (!errors) return right(value);
  // A structured clone keeps identity, so the objects listed in `errors` are the very ones inside `value`.
  const revived = new Map(errors.map((fields) => [fields, errorFrom(fields as ErrorFields)]));
  const holders = new Set<unknown>();

  function unpack(packed: unknown): unknown {
    const holder = revived.get(packed) ?? packed;
    if (!isPlain(packed) || holders.has(holder)) return holder;
    holders.add(holder);
    for (const key of Object.keys(packed)) (holder as Fields)[key] = unpack(packed[key]);
    return holder;
  }

  return left(unpack(value));
}
