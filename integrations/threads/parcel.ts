// Packs a value so that a structured clone keeps its Buffers and errors, and sends no bytes that lie outside it.
import { Buffer } from 'node:buffer';
import { types } from 'node:util';
import { type ErrorFields, errorFrom, fieldsOf } from '../support/errors.js';
import { canClone, checkAttached, kindOf, needsLook, unsendableError } from './sendable.js';

/**
 * A value, with lists of what a clone would not keep of it. A clone keeps identity, so the listed Buffers and errors
 * arrive as the very ones inside the value, and are repaired in place.
 */
export type Parcel = readonly [value: unknown, buffers?: Uint8Array[], errors?: (readonly [Error, ErrorFields])[]];

type Fields = Record<string, unknown>;

/**
 * What becomes of a value that cannot be sent. Within an error or a failure it is left out, so that the rest arrives.
 * `'omit-checked'` is for the contents of something that has passed a trial clone, which need no trial of their own.
 */
type Unsendable = 'throw' | 'omit' | 'omit-checked';

/** A clone sends all the memory behind a view. For a small Buffer that is Node's pool, with other Buffers' bytes. */
const isPartial = (view: ArrayBufferView): boolean =>
  view.byteLength < view.buffer.byteLength && !types.isSharedArrayBuffer(view.buffer);

function trimmed(view: ArrayBufferView): ArrayBufferView {
  const { buffer } = new Uint8Array(view.buffer, view.byteOffset, view.byteLength).slice();
  // The tag names the built-in kind, also of a Buffer or another subclass.
  return types.isDataView(view)
    ? new DataView(buffer)
    : new globalThis[(view as Uint8Array)[Symbol.toStringTag]](buffer);
}

function noteMemory(value: ArrayBufferView | ArrayBuffer, memory: Set<ArrayBufferLike>): void {
  const buffer = ArrayBuffer.isView(value) ? value.buffer : value;
  checkAttached(buffer);
  if (types.isArrayBuffer(buffer)) memory.add(buffer);
}

/** Up to this many primitives are cheaper to read again than their holder is to remember. */
const FEW = 16;

/** Packs a value without copying it. Gives `undefined` if something in it must be replaced. */
function packAsItIs(root: object, memory: Set<ArrayBufferLike>): Parcel | undefined {
  const buffers: Uint8Array[] = [];
  const seen = new Set<object>();
  const pending = [root];
  for (let value = pending.pop(); value; value = pending.pop()) {
    const kind = kindOf(value);
    if (kind === 'unsendable') throw unsendableError(value);
    if (kind === 'error' || (kind === 'view' && isPartial(value as ArrayBufferView))) return undefined;
    if (kind === 'view' || kind === 'memory') {
      noteMemory(value as ArrayBuffer, memory);
      if (Buffer.isBuffer(value)) buffers.push(value);
    } else if (kind !== 'whole' && !seen.has(value)) {
      const map = value as Map<unknown, unknown>;
      const parts: unknown[] =
        kind === 'map' ? [...map.keys(), ...map.values()] : kind === 'set' ? [...map] : Object.values(value);
      const before = pending.length;
      for (let i = 0; i < parts.length; i++) if (needsLook(parts[i])) pending.push(parts[i] as object);
      if (pending.length > before || parts.length > FEW) seen.add(value);
    }
  }
  return buffers.length > 0 ? [root, buffers] : [root];
}

/** Packs a copy of a value, in which errors and views of part of a buffer are replaced. */
function packCopy(root: unknown, memory: Set<ArrayBufferLike>, atRoot: Unsendable): Parcel {
  const buffers: Uint8Array[] = [];
  const errors: [Error, ErrorFields][] = [];
  const copies = new Map<object, unknown>();
  // A copy is filled after it has been made, so that cycles close and deep nesting needs no recursion.
  const fills: (() => void)[] = [];

  function fillFields(fields: Fields, unsendable: Unsendable): Fields {
    fills.push(() => {
      for (const key of Object.keys(fields)) if (needsLook(fields[key])) fields[key] = copyOf(fields[key], unsendable);
    });
    return fields;
  }

  function make(value: object, unsendable: Unsendable): unknown {
    const kind = kindOf(value);
    if (kind === 'unsendable' && unsendable === 'throw') throw unsendableError(value);
    // An instance that cannot be cloned is left out whole. A socket's fields would lead through much of the heap.
    const needsTrial = unsendable === 'omit' && (kind === 'instance' || kind === 'view' || kind === 'memory');
    if (kind === 'unsendable' || (needsTrial && !canClone(value))) return undefined;
    const within = needsTrial ? 'omit-checked' : unsendable;
    switch (kind) {
      case 'whole':
        return value;
      case 'memory':
      case 'view': {
        const sent = ArrayBuffer.isView(value) && isPartial(value) ? trimmed(value) : value;
        if (sent === value) noteMemory(value as ArrayBuffer, memory);
        if (Buffer.isBuffer(value)) buffers.push(sent as Uint8Array);
        return sent;
      }
      case 'error': {
        const fields = fieldsOf(value as Error);
        const blank = errorFrom({ name: fields.name, message: '' });
        errors.push([blank, fillFields(fields, 'omit') as ErrorFields]);
        return blank;
      }
      case 'map': {
        const map = new Map<unknown, unknown>();
        fills.push(() => (value as typeof map).forEach((v, key) => map.set(copyOf(key, within), copyOf(v, within))));
        return map;
      }
      case 'set': {
        const set = new Set<unknown>();
        fills.push(() => (value as typeof set).forEach((member) => set.add(copyOf(member, within))));
        return set;
      }
      default:
        return fillFields(
          (Array.isArray(value) ? Object.assign(new Array(value.length), value) : { ...value }) as Fields,
          within,
        );
    }
  }

  function copyOf(value: unknown, unsendable: Unsendable): unknown {
    if (!needsLook(value)) return value;
    let copy = copies.get(value);
    if (copy === undefined) copies.set(value, (copy = make(value, unsendable)));
    return copy;
  }

  const copy = copyOf(root, atRoot);
  for (const fill of fills) fill();
  return [copy, buffers, errors];
}

/**
 * Packs an input or a value, and throws if something in it cannot be sent.
 *
 * @param memory Gets the buffers that the value covers whole, which are those that can be transferred.
 */
export function pack(value: unknown, memory?: Set<ArrayBufferLike>): Parcel {
  if (!needsLook(value)) return [value];
  memory ??= new Set();
  return packAsItIs(value, memory) ?? packCopy(value, memory, 'throw');
}

/** Packs a failure. A field that cannot be sent, such as a socket on an HTTP error, becomes `undefined`. */
export const packFailure = (failure: unknown): Parcel => packCopy(failure, new Set(), 'omit');

export function unpack([value, buffers, errors]: Parcel): unknown {
  buffers?.forEach((bytes) => void Object.setPrototypeOf(bytes, Buffer.prototype as Buffer));
  errors?.forEach(([blank, all]) => Object.defineProperties(blank, Object.getOwnPropertyDescriptors(errorFrom(all))));
  return value;
}
