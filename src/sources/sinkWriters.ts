// The three kinds of sink that `writeTo` takes, behind one interface.
import { refuse } from '../options/check.js';
import { namedError } from '../results/errors.js';

/** The part of a Node `Writable` that `writeTo` uses. An HTTP request or response has it too. */
export interface NodeWritable {
  /** Whether the stream has been destroyed. */
  readonly destroyed?: boolean;
  /** Whether `end` has been called. */
  readonly writableEnded?: boolean;
  /** The error that the stream was destroyed with, if there was one. */
  readonly errored?: unknown;
  /** Writes a chunk, and returns `false` if the writer should wait for the `'drain'` event. */
  write(chunk: never, written: (error?: unknown) => void): boolean;
  /** Ends the stream once all chunks are written. */
  end(): unknown;
  /** Closes the stream at once, and drops what it has not yet written. */
  destroy?(error?: never): unknown;
  /** Adds a listener for an event. */
  on(event: string, listener: (error: unknown) => void): unknown;
  /** Adds a listener that is called only once. */
  once(event: string, listener: (error: unknown) => void): unknown;
  /** Removes a listener. */
  off(event: string, listener: (error: unknown) => void): unknown;
}

/** The part of a web `WritableStream` that `writeTo` uses. */
export interface WebWritable<A> {
  /** Locks the stream, and returns its writer. */
  getWriter(): {
    /** Resolves when the stream has room for another chunk. */
    readonly ready: Promise<unknown>;
    /** Resolves when the stream has closed, and rejects if it fails. */
    readonly closed: Promise<unknown>;
    /** Writes a chunk. */
    readonly write: (chunk: A) => Promise<void>;
    /** Closes the stream once all chunks are written. */
    close(): Promise<void>;
    /** Closes the stream with an error, and drops what it has not yet written. */
    abort(reason: unknown): Promise<void>;
    /** Unlocks the stream. */
    releaseLock(): void;
  };
}

/**
 * What `writeTo` can write to: a Node stream, a web stream or a function. If the function returns a promise, that is
 * awaited before the next call.
 */
export type Sink<A> = NodeWritable | WebWritable<A> | ((value: A) => unknown);

export interface SinkWriter<A> {
  /** Resolves when the sink has room for the next value. */
  write(value: A): unknown;
  /** Resolves when all values are written. */
  flush(): unknown;
  /** Ends the sink, and resolves when all values are written. */
  end(): unknown;
  /** Destroys the sink. It never rejects. */
  abort(reason: unknown): unknown;
  /** Removes all listeners and locks. */
  release(): void;
}

/** Called when the sink fails or closes early. Promises of the writer that are pending then may never settle. */
type OnFailure = (error: unknown) => void;

const closedEarly = (): Error =>
  Object.assign(namedError('Error', 'The sink was closed before all values were written'), {
    code: 'ERR_STREAM_PREMATURE_CLOSE',
  });

const nothing = (): void => {};

type NodeEvent = 'drain' | 'flushed' | 'finish' | 'destroyed';

/**
 * Whether a stream closes as soon as it has finished, as a file does. Closing can still fail, so it has to be awaited.
 * A duplex stream closes only once it has been read to its end too. Node has no public way to ask this.
 */
function closesItself(sink: NodeWritable): boolean {
  const state = (sink as { _writableState?: { autoDestroy?: boolean; emitClose?: boolean } })._writableState;
  return !('read' in sink) && state?.autoDestroy === true && state.emitClose === true;
}

function checkOpen(sink: NodeWritable): void {
  // An HTTP/2 response says nothing of its own state, but has a stream that does.
  const { stream = sink } = sink as { stream?: NodeWritable };
  if (!sink.destroyed && !stream.destroyed && !sink.writableEnded) return;
  // A stream that was destroyed just now has yet to emit its error, which would crash the process if nobody listened.
  if (sink.errored) sink.once('error', nothing);
  throw sink.errored ?? closedEarly();
}

function nodeWriter<A>(sink: NodeWritable, onFailure: OnFailure): SinkWriter<A> {
  checkOpen(sink);
  let unwritten = 0;
  let isEnding = false;
  let hasFinished = false;
  /** True once the stream has finished, failed or closed, and so needs no destroying. */
  let isOver = false;
  /** The event that the writer is waiting for, and the function that resolves the promise of that wait. */
  let awaited: { readonly event: NodeEvent; readonly resolve: () => void } | undefined;
  const next = (event: NodeEvent): Promise<void> => new Promise((resolve) => (awaited = { event, resolve }));
  const happened = (event: NodeEvent): void => void (awaited?.event === event && awaited.resolve());
  const written = (error?: unknown): void => void (!error && --unwritten === 0 && happened('flushed'));
  function failed(error: unknown): void {
    if (isOver) return;
    isOver = true;
    onFailure(error);
    happened('destroyed');
  }
  function finished(): void {
    if (!isEnding) return failed(closedEarly());
    hasFinished = true;
    if (!closesItself(sink)) succeeded();
  }
  function succeeded(): void {
    isOver = true;
    awaited?.resolve();
  }
  const listeners = Object.entries({
    drain: () => happened('drain'),
    finish: finished,
    error: failed,
    close: () => (hasFinished ? succeeded() : failed(closedEarly())),
  });
  for (const [event, listener] of listeners) sink.on(event, listener);
  const flush = (): unknown => unwritten > 0 && next('flushed');
  // Node's own `pipeline` never ends or destroys stdout and stderr either.
  const isStdio = '_isStdio' in sink;
  return {
    write(value) {
      unwritten++;
      return sink.write(value as never, written) || next('drain');
    },
    flush,
    end() {
      if (isStdio) return flush();
      const done = next('finish');
      isEnding = true;
      sink.end();
      return done;
    },
    abort(reason) {
      if (isOver || isStdio || !sink.destroy) return undefined;
      // The stream reports the reason as an error, which would crash the process if it had no listener by then.
      const destroyed = next('destroyed');
      sink.destroy(reason as never);
      return destroyed;
    },
    release() {
      for (const [event, listener] of listeners) sink.off(event, listener);
    },
  };
}

function webWriter<A>(sink: WebWritable<A>, onFailure: OnFailure): SinkWriter<A> {
  const writer = sink.getWriter();
  let lastWrite: Promise<void> | undefined;
  let isEnding = false;
  // A reader may cancel without a reason.
  const failed = (reason?: unknown): void => onFailure(reason ?? closedEarly());
  writer.closed.then(() => isEnding || failed(), failed);
  return {
    write(value) {
      (lastWrite = writer.write(value)).catch(failed);
      return writer.ready.catch(failed);
    },
    flush: () => lastWrite?.catch(failed),
    end() {
      isEnding = true;
      return writer.close().catch(failed);
    },
    // This is not awaited, because a web stream puts an abort off until a write that hangs has ended.
    abort: (reason) => void writer.abort(reason).catch(nothing),
    release: () => writer.releaseLock(),
  };
}

/**
 * Makes the writer for a sink. Throws if `sink` is not a stream or a function, is a Node stream that is already closed,
 * or is a web stream that is locked.
 */
export function writerFor<A>(sink: Sink<A>, onFailure: OnFailure): SinkWriter<A> {
  if (typeof sink === 'function')
    return { write: (value) => sink(value), flush: nothing, end: nothing, abort: nothing, release: nothing };
  const members = Object(sink) as Partial<NodeWritable & WebWritable<A>>;
  if (typeof members.getWriter === 'function') return webWriter(sink as WebWritable<A>, onFailure);
  if (typeof members.write === 'function' && typeof members.on === 'function')
    return nodeWriter(sink as NodeWritable, onFailure);
  return refuse('sink', 'a Node Writable, a web WritableStream or a function', sink);
}
