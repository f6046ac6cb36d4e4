import type { Timer } from '../time/clock.js';
import { hostClock } from '../time/host.js';

const MAX_BYTES = 65_536;
const MAX_WAIT = 1_000;

/** One read of a stream. It has no value at the end. */
interface ReadResult {
  readonly value?: Uint8Array | string;
}

interface BodyReader {
  read(): Promise<ReadResult>;
  cancel(): Promise<void>;
}

/** A web stream, or the Node stream that node-fetch has in its place. A test double may have only some of this. */
interface BodyStream {
  getReader?(): BodyReader;
  cancel?(): Promise<void>;
  [Symbol.asyncIterator]?(): { next(): Promise<ReadResult> };
  destroy?(): void;
}

/**
 * Cancels or destroys a body. That fails if the body is being read elsewhere. The function is async so that any failure
 * is a rejection, and never a throw.
 */
const discard = async (body: BodyStream): Promise<void> => (body.cancel ? body.cancel() : body.destroy?.());

/**
 * Resolves to the text that a body gives within `MAX_BYTES` and `MAX_WAIT`, and discards the rest. It never rejects.
 */
export async function readBodyStart(stream: unknown): Promise<string> {
  const body = Object(stream) as BodyStream;
  let text = '';
  let reader: BodyReader | undefined;
  let timer: Timer | undefined;
  try {
    // Safari cannot iterate a web stream, and elsewhere an iterator cannot be cancelled while it waits for a chunk.
    reader = body.getReader?.();
    const chunks = reader ? { next: reader.read.bind(reader) } : body[Symbol.asyncIterator]?.();
    if (!chunks) return text;
    const idle = true;
    const tooLate = new Promise<ReadResult>(
      (resolve) => (timer = hostClock().after(MAX_WAIT, () => resolve({}), idle)),
    );
    const decoder = new TextDecoder();
    for (let room = MAX_BYTES; room > 0;) {
      const { value } = await Promise.race([chunks.next(), tooLate]);
      if (value === undefined) break;
      const bytes = typeof value === 'string' ? new TextEncoder().encode(value) : value;
      // With `stream`, a character that the limit cuts in two is left out.
      text += decoder.decode(bytes.subarray(0, room), { stream: true });
      room -= bytes.length;
    }
  } catch {
    // A body that breaks off still gives the part that arrived.
  } finally {
    timer?.cancel();
    // Not awaited: cancelling the body of a cloned response waits for the clone.
    discard(reader ?? body).catch(() => {});
  }
  return text;
}
