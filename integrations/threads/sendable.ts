import { types } from 'node:util';

/** Calls `visit` once on each object, function and symbol that a structured clone of `root` would meet. */
function walk(root: unknown, visit: (value: unknown) => void): void {
  const found = new Set<unknown>();
  const add = (value: unknown): void => {
    const kind = typeof value;
    if (kind === 'object' ? value !== null : kind === 'function' || kind === 'symbol') found.add(value);
  };
  add(root);
  // A Set's iterator also visits what is added during the loop, so deep nesting needs no recursion.
  for (const value of found) {
    visit(value);
    if (typeof value !== 'object' || ArrayBuffer.isView(value)) continue;
    if (Array.isArray(value) || value instanceof Set) value.forEach(add);
    else if (value instanceof Map) [...value.keys(), ...value.values()].forEach(add);
    else Object.values(value as object).forEach(add);
  }
}

function isDetached(buffer: ArrayBuffer): boolean {
  try {
    new Uint8Array(buffer, 0, 0);
    return false;
  } catch {
    return true;
  }
}

/**
 * The buffers in `root` that can be transferred. A buffer behind a partial view, such as a small `Buffer`, may be
 * shared with other views, so it is left to be copied.
 */
export function transferableBuffers(root: unknown): ArrayBuffer[] {
  const buffers = new Set<ArrayBuffer>();
  walk(root, (value) => {
    const buffer = ArrayBuffer.isView(value) && value.byteLength === value.buffer.byteLength ? value.buffer : value;
    if (!types.isArrayBuffer(buffer)) return;
    // Node 20 would send a detached buffer, and the message would crash the thread that read it.
    if (isDetached(buffer)) throw new TypeError('A buffer was transferred before, and cannot be sent again');
    buffers.add(buffer);
  });
  return [...buffers];
}

/** Throws a `DataCloneError` for the usual values that cannot be sent. If piscina met one, it would end the thread. */
export function checkSendable(root: unknown): void {
  if (root === null || (typeof root !== 'object' && typeof root !== 'symbol' && typeof root !== 'function')) return;
  walk(root, (value) => {
    const isOpaque = value instanceof Promise || value instanceof WeakMap || value instanceof WeakSet;
    if (typeof value !== 'object' || isOpaque || types.isProxy(value)) structuredClone(value);
  });
}
