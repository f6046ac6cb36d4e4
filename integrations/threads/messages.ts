import { type AnyEither, left, right } from '../../src/results/either.js';
import { type ErrorFields, errorFrom, fieldsOf } from '../support/errors.js';

export type Request = readonly [name: string, input: unknown, movesResult: boolean];

/** A value, or a Left's value in which the objects listed in `errors` stand for Errors. */
export type Reply = readonly [value: unknown] | readonly [failure: unknown, errors: readonly unknown[]];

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

/** Never fails over a field that cannot be sent, such as a socket on an HTTP error: that field is left out. */
export function failureReply(failure: unknown): Reply {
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

export function outcomeFrom([value, errors]: Reply): AnyEither {
  if (!errors) return right(value);
  // A clone keeps identity, so the listed objects are the very ones within the value.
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
