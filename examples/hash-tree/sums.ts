import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import type { TaskContext } from 'rxjs-sluice';

export interface Sum {
  readonly path: Buffer;
  readonly digest: string;
  readonly bytes: number;
}

export async function hashFile(path: Buffer, { signal }: TaskContext): Promise<Sum> {
  const hash = createHash('sha256');
  const file = createReadStream(path, { signal });
  for await (const chunk of file) hash.update(chunk as Buffer);
  return { path, digest: hash.digest('hex'), bytes: file.bytesRead };
}

/** Lasts as long as stdout is full, which pauses every stage before it. */
export async function printSum(sum: Sum): Promise<Sum> {
  if (!process.stdout.write(toLine(sum))) await once(process.stdout, 'drain');
  return sum;
}

/** `sha256sum` escapes three characters in a name, and starts the line with a backslash if it did. */
function toLine({ path, digest }: Sum): Buffer {
  const name = path.toString('latin1'); // one character for each byte, and back again
  const escaped = name.replaceAll('\\', '\\\\').replaceAll('\n', '\\n').replaceAll('\r', '\\r');
  return Buffer.from(`${escaped === name ? '' : '\\'}${digest}  ${escaped}\n`, 'latin1');
}
