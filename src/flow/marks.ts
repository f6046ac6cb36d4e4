import type { Inlet } from './inlet.js';
import type { Valve } from './valve.js';

/**
 * RxJS delivers synchronously, so whoever is further up the call stack can leave a note for whoever is further down,
 * through any operators between them. These two notes are all that backpressure needs.
 */
export interface Marks {
  /** The pausable emitter whose `next` call is in progress. */
  emitter: Valve | undefined;
  /** The receiver whose `subscribe` call is in progress. */
  receiver: Inlet | undefined;
}

function sharedMarks(): Marks {
  const registry = globalThis as unknown as Record<symbol, Marks | undefined>;
  return (registry[Symbol.for('rxjs-sluice.marks')] ??= { emitter: undefined, receiver: undefined });
}

/** One for the whole process, so that the ESM and CommonJS builds can pause each other. */
export const marks = /* @__PURE__ */ sharedMarks();

/** Calls `action` with no emitter marked, and with `receiver` as the one that subscribes. */
export function subscribingAs(receiver: Inlet | undefined, action: () => void): void {
  const { emitter: outerEmitter, receiver: outerReceiver } = marks;
  marks.emitter = undefined;
  marks.receiver = receiver;
  try {
    action();
  } finally {
    marks.emitter = outerEmitter;
    marks.receiver = outerReceiver;
  }
}
