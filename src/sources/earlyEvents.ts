import { spentError } from './reuseDetector.js';

// A Node stream can emit an error, and a readline interface can emit lines, from the moment it is made. This file keeps
// those events from being lost before `fromIterable` is subscribed.

interface NodeStream {
  readonly readableDidRead?: boolean;
  readonly readableEnded?: boolean;
  readonly _readableState?: { readonly resumeScheduled?: boolean };
  once(event: 'error', listener: (error: unknown) => void): unknown;
  destroy(): void;
}

interface ReadlineInterface extends AsyncIterable<unknown> {
  readonly closed?: boolean;
  readonly input?: NodeStream;
  readonly output?: unknown;
  listenerCount(event: 'line'): number;
}

export const hasMethod = (source: unknown, method: PropertyKey): boolean =>
  typeof (source as Record<PropertyKey, unknown> | null | undefined)?.[method] === 'function';

export const isNodeStream = (source: unknown): source is NodeStream =>
  hasMethod(source, 'destroy') && hasMethod(source, 'pipe') && hasMethod(source, 'once');

const isReadline = (source: unknown): source is ReadlineInterface =>
  hasMethod(source, 'question') && hasMethod(source, 'listenerCount');

/** The sources that are being watched, each with the reason why it cannot be read, once there is one. */
const watchedSources = /* @__PURE__ */ new WeakMap<object, { failure?: { error: unknown } }>();

/**
 * Keeps what a source emits before it is subscribed: a readline interface's lines, and a Node stream's error. Does
 * nothing for any other source.
 */
export function captureEarlyEvents(source: object): void {
  if (!(isNodeStream(source) || isReadline(source)) || watchedSources.has(source)) return;
  const state: { failure?: { error: unknown } } = {};
  watchedSources.set(source, state);
  if (isReadline(source)) {
    if (!bufferLines(source)) state.failure = { error: linesLostError() };
  } else if (source.readableEnded && source.readableDidRead) state.failure = { error: spentError() };
  else source.once('error', (error) => (state.failure = { error }));
}

/** Throws if, before it was subscribed, the source failed, was read to its end or lost lines. */
export function throwEarlyFailure(source: object): void {
  captureEarlyEvents(source);
  const failure = watchedSources.get(source)?.failure;
  if (failure) throw failure.error;
}

/**
 * Makes a readline interface buffer its lines from now on, by asking for its async iterator, which Node creates once
 * and then reuses. Returns false if earlier lines have been lost.
 */
function bufferLines(lines: ReadlineInterface): boolean {
  const { closed, input, output } = lines;
  const listeners = lines.listenerCount('line');
  lines[Symbol.asyncIterator]();
  const hadIterator = lines.listenerCount('line') === listeners;
  // If there is a listener or a prompt, earlier lines went where they were meant to, and do not count as lost.
  const hasFlowed = input?.readableDidRead && !input._readableState?.resumeScheduled && listeners === 0 && !output;
  return hadIterator || !(closed || hasFlowed);
}

const linesLostError = (): Error =>
  new Error(
    'The readline interface had begun to read before fromIterable got it, and those lines are lost. ' +
      'Pass a function that makes it: fromIterable(() => createInterface({ input }))',
  );
