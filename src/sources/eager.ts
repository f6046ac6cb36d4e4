import { spentError } from './spent.js';

// Node's streams and readline interfaces are at work from the moment they are made, whether or not anyone reads them.

interface NodeStream {
  readonly readableDidRead?: boolean;
  readonly readableEnded?: boolean;
  readonly _readableState?: { readonly resumeScheduled?: boolean };
  once(event: 'error', listener: (error: unknown) => void): unknown;
  destroy(): void;
}

interface Readline extends AsyncIterable<unknown> {
  readonly closed?: boolean;
  readonly input?: NodeStream;
  readonly output?: unknown;
  listenerCount(event: 'line'): number;
}

export const has = (source: unknown, method: PropertyKey): boolean =>
  typeof (source as Record<PropertyKey, unknown> | null | undefined)?.[method] === 'function';

export const isNodeStream = (source: unknown): source is NodeStream =>
  has(source, 'destroy') && has(source, 'pipe') && has(source, 'once');

const isReadline = (source: unknown): source is Readline => has(source, 'question') && has(source, 'listenerCount');

/** Why a source that is being guarded cannot be read, once there is a reason. */
const guarded = /* @__PURE__ */ new WeakMap<object, { failure?: { error: unknown } }>();

/** Keeps what such a source emits until it is subscribed: a readline interface's lines, and a stream's error. */
export function guard(source: object): void {
  if (!(isNodeStream(source) || isReadline(source)) || guarded.has(source)) return;
  const state: { failure?: { error: unknown } } = {};
  guarded.set(source, state);
  if (isReadline(source)) {
    if (!keepLines(source)) state.failure = { error: linesLost() };
  } else if (source.readableEnded && source.readableDidRead) state.failure = { error: spentError() };
  else source.once('error', (error) => (state.failure = { error }));
}

/** Throws what went wrong before the source was subscribed. */
export function checkGuarded(source: object): void {
  guard(source);
  const failure = guarded.get(source)?.failure;
  if (failure) throw failure.error;
}

/** An interface has one iterator, which keeps the lines from its making on. Says whether that is all of them. */
function keepLines(lines: Readline): boolean {
  const { closed, input, output } = lines;
  const listeners = lines.listenerCount('line');
  lines[Symbol.asyncIterator]();
  const hadIterator = lines.listenerCount('line') === listeners;
  // With a listener or a prompt, earlier lines went where they were meant to.
  const hasFlowed = input?.readableDidRead && !input._readableState?.resumeScheduled && listeners === 0 && !output;
  return hadIterator || !(closed || hasFlowed);
}

const linesLost = (): Error =>
  new Error(
    'The readline interface had begun to read before fromIterable got it, and those lines are lost. ' +
      'Pass a function that makes it: fromIterable(() => createInterface({ input }))',
  );
