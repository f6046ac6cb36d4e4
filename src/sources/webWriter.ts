import { clockOf } from '../rx/clock.js';
import type { Timer } from '../time/clock.js';
import { closedEarly, nothing, type SinkListener, type SinkWriter } from './sinkWriter.js';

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
 * How many milliseconds a stream gets between its last write and an abort. An adapter such as Node's `Writable.toWeb`
 * reports a chunk as written once it has buffered it, and drops that buffer on an abort.
 */
const BUFFER_GRACE = 100;

export function webWriter<A>(sink: WebWritable<A>, listener: SinkListener): SinkWriter<A> {
  const writer = sink.getWriter();
  let lastWrite: Promise<void> | undefined;
  let timer: Timer | undefined;
  let isReleased = false;
  let isEnding = false;
  // A reader may cancel without a reason.
  const failed = (reason?: unknown): void => listener.failed(reason ?? closedEarly());
  writer.closed.then(() => isEnding || failed(), failed);
  return {
    write(value) {
      (lastWrite = writer.write(value)).then(listener.progressed, failed);
      return writer.ready.catch(failed);
    },
    async flush(beforeAbort) {
      await lastWrite?.catch(failed);
      if (beforeAbort && lastWrite && !isReleased)
        await new Promise<void>((resolve) => (timer = clockOf().after(BUFFER_GRACE, resolve)));
    },
    end() {
      isEnding = true;
      return writer.close().catch(failed);
    },
    // This is not awaited, because a web stream puts an abort off until a write that hangs has ended.
    abort: (reason) => void writer.abort(reason).catch(nothing),
    release() {
      isReleased = true;
      timer?.cancel();
      writer.releaseLock();
    },
  };
}
