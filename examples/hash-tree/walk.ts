import type { Dirent } from 'node:fs';
import { readdir } from 'node:fs/promises';
import * as E from 'fp-ts/lib/Either.js';
import type { Failure } from 'rxjs-sluice';

/** What a directory that cannot be listed has in common with a file that cannot be hashed. */
export type Unreadable = Pick<Failure<Buffer>, 'input' | 'error'>;

const slash = Buffer.from('/');

/**
 * The regular files under a directory, depth first and by name. A directory is listed only when the reader gets to it.
 * Paths are bytes, because a file's name need not be valid UTF-8.
 */
export async function* walk(directory: Buffer): AsyncGenerator<E.Either<Unreadable, Buffer>> {
  let entries: Dirent<Buffer>[];
  try {
    entries = await readdir(directory, { withFileTypes: true, encoding: 'buffer' });
  } catch (cause) {
    yield E.left({ input: directory, error: { _tag: 'Thrown', cause } });
    return;
  }

  const prefix = directory.subarray(-1).equals(slash) ? directory : Buffer.concat([directory, slash]);
  for (const entry of entries.sort((a, b) => a.name.compare(b.name))) {
    const path = Buffer.concat([prefix, entry.name]);
    if (entry.isDirectory()) yield* walk(path);
    else if (entry.isFile()) yield E.right(path);
  }
}
