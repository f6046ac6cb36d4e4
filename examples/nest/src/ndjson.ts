import { BadRequestException, PayloadTooLargeException } from '@nestjs/common';

export const NDJSON = 'application/x-ndjson';

const MAX_LENGTH = 65_536;
const TOO_LONG = Symbol('TOO_LONG');

export type Line = string | typeof TOO_LONG;

/** The trimmed lines of a text. One that outgrows the limit is reported at once, and the rest of it is not kept. */
export async function* linesOf(chunks: AsyncIterable<string>): AsyncGenerator<Line> {
  let line: Line = '';
  for await (const chunk of chunks) {
    for (const [n, piece] of chunk.split('\n').entries()) {
      if (n > 0) {
        if (line !== TOO_LONG) yield line.trim();
        line = '';
      }
      if (line === TOO_LONG) continue;
      line += piece;
      if (line.length > MAX_LENGTH) yield (line = TOO_LONG);
    }
  }
  if (line !== TOO_LONG && line !== '') yield line.trim();
}

export function parseLine(line: Line): unknown {
  if (line === TOO_LONG) throw new PayloadTooLargeException(`The line is longer than ${MAX_LENGTH} characters`);
  try {
    return JSON.parse(line);
  } catch (cause) {
    throw new BadRequestException('The line is not JSON', { cause });
  }
}
