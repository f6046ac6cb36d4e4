import type { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { Share } from './budget.js';
import type { Capacity } from './capacity.js';

const CHUNK = 1 << 16;
/** What the store reads at once: 500 outputs, each with its key at most about this large. */
const [PAGE, ENTRY] = [500, 8_192];

/** Joins texts into the parts of a JSON array. A large one comes as bytes, and so stays out of the heap. */
function* chunksOf(elements: Iterable<string | Uint8Array>): Generator<Buffer, undefined> {
  let [chunk, separator] = ['[', ''];
  for (const element of elements) {
    const isText = typeof element === 'string';
    chunk += isText ? separator + element : separator;
    separator = ',\n';
    if (isText && chunk.length < CHUNK) continue;
    yield isText ? Buffer.from(chunk) : Buffer.concat([Buffer.from(chunk), element]);
    chunk = '';
  }
  yield Buffer.from(`${chunk}]\n`);
}

/** A job's outputs as a JSON array, read as fast as there is room. Other requests get in between its chunks. */
export function outputStream(
  elements: Iterable<string | Uint8Array>,
  outputs: number,
  { pages, chunks }: Capacity,
  response: ServerResponse,
): Readable {
  const [page, chunk, source] = [new Share(pages), new Share(chunks), chunksOf(elements)];
  let hasPage = false;
  const send = (): void => {
    try {
      const { done, value } = source.next();
      chunk.add(done ? 0 : value.length);
      stream.push(done ? null : value);
    } catch (error) {
      stream.destroy(error as Error);
    }
  };
  const next = (): void => {
    if (stream.destroyed) return;
    if (response.writableNeedDrain) return void response.once('drain', next);
    chunk.release();
    if (hasPage) return chunk.when(send);
    page.when(() => {
      hasPage = true;
      page.add(Math.min(outputs, PAGE) * ENTRY);
      chunk.when(send);
    });
  };
  const stream: Readable = new Readable({ highWaterMark: 0, read: () => void setImmediate(next) });
  if (response.destroyed) return stream.destroy();
  response.once('close', () => stream.destroy());
  return stream.once('close', () => [page, chunk].forEach((share) => share.release()));
}
