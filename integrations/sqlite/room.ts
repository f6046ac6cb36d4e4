// To delete rows, SQLite must first write to its log. So some of the disk is kept for that.
import { randomBytes } from 'node:crypto';
import { appendFileSync, existsSync, statfsSync, unlinkSync } from 'node:fs';
import type { Connection } from './driver.js';

/** In bytes: enough for a checkpoint of a full log, and for the log of a deletion. */
const RESERVE = 8 * 2 ** 20;
const CHUNK = 2 ** 18;
const MOST_PAGES = 4_294_967_294;

const reserveOf = (path: string): string => `${path}-reserve`;

/** Gives a database's reserve back to the disk, and says whether it had one. */
export function spendReserve(path: string): boolean {
  try {
    unlinkSync(reserveOf(path));
    return true;
  } catch {
    return false;
  }
}

/** In bytes. Infinity if the file system does not say. */
function freeSpace(path: string): number {
  try {
    const { blocks, bsize, bfree, bavail } = statfsSync(path);
    return blocks > 0 ? bsize * (process.geteuid?.() === 0 ? bfree : bavail) : Infinity;
  } catch {
    return Infinity;
  }
}

/**
 * Keeps room for deletions in two ways. The database stops growing before it has filled the disk, and a reserve file
 * holds space that other programs cannot take. A `Writer` that is given one does the rest.
 */
export class Room {
  #capped = false;
  #reserved = false;

  constructor(readonly db: Connection) {
    this.#reserve(freeSpace(db.path));
  }

  /**
   * Call it before the changes of a transaction. `freeing`: they may use the last of the disk. `bytes`: the size of a
   * large change, which takes room in the log and again in the file.
   */
  guard(freeing: boolean, bytes = 0): void {
    const free = freeing ? Infinity : freeSpace(this.db.path) - 2 * bytes;
    const capped = free < RESERVE;
    // SQLite raises a limit that is too low to the present size. Free pages are still used again.
    if (capped !== this.#capped) this.db.exec(`PRAGMA max_page_count = ${capped ? 1 : MOST_PAGES}`);
    this.#capped = capped;
    // Another process may spend the reserve now.
    if (capped) this.#reserved = false;
    else if (!freeing) this.#reserve(free);
  }

  /** Spends the reserve, and empties the log if other connections allow. Call it outside a transaction. */
  make(): void {
    spendReserve(this.db.path);
    this.#reserved = false;
    try {
      this.db.exec('PRAGMA wal_checkpoint(TRUNCATE)');
    } catch {
      // The reserve alone may do.
    }
  }

  /** After a deletion on a full disk: the pages that it freed are of no use unless the log can grow. */
  freed(): void {
    if (this.#capped && existsSync(reserveOf(this.db.path))) this.make();
  }

  #reserve(free: number): void {
    if (this.#reserved || free < 3 * RESERVE) return;
    this.#reserved = true;
    const file = reserveOf(this.db.path);
    if (existsSync(file)) return;
    // A file system that compresses would set nothing aside for zeros.
    const chunk = randomBytes(CHUNK);
    try {
      for (let size = 0; size < RESERVE; size += CHUNK)
        appendFileSync(file, chunk, { flag: size ? 'a' : 'wx', mode: 0o600 });
    } catch {
      // Another process is making it, or a quota is in the way. The database works without it.
    }
  }
}
