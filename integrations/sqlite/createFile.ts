import { closeSync, existsSync, fchmodSync, fchownSync, openSync, type Stats } from 'node:fs';

/**
 * Creates an empty file that only its owner can read, unless there is one. SQLite would let everyone read it, and gives
 * the log the permissions of the file.
 *
 * @param like The file whose permissions and owner to copy instead, so that all who use that one can use this one.
 */
export function createFile(path: string, like?: Stats): void {
  // Closing a descriptor drops every lock that this process has on the file, so an existing one is never opened.
  if (existsSync(path)) return;
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'a', 0o600);
    if (!like) return;
    fchmodSync(descriptor, like.mode & 0o777);
    fchownSync(descriptor, process.geteuid?.() === 0 ? like.uid : -1, like.gid);
  } catch {
    // If the file could not be created, SQLite says so when it opens it. Some file systems have no owners.
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
