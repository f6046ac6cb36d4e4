// To delete rows, SQLite must first write to its log. So some of the disk is kept for that.
import { randomBytes } from 'node:crypto';
import { appendFileSync, existsSync, statSync, unlinkSync } from 'node:fs';
import { type Connection, fullError, lacksRoom, PAGE_SIZE } from './driver.js';
import { fileSizeLimit, freeSpace } from './space.js';

/** In bytes: enough for a checkpoint of a full log, and for the log of a deletion. */
const RESERVE = 8 * 2 ** 20;
/** In bytes: the part of the disk that only deletions may use. */
const DELETION_ROOM = RESERVE / 4;
const CHUNK = 2 ** 18;
const MOST_PAGES = 4_294_967_294;
/** In pages: the length at which the log is checkpointed, by SQLite's default and on a full disk. */
const USUAL_LOG = 1_000;
const SHORT_LOG = 100;

const PAGES = 'SELECT page_count AS pages, freelist_count AS unused FROM pragma_page_count, pragma_freelist_count';

interface Pages {
  readonly pages: number;
  readonly unused: number;
}

/** At least 1, for SQLite takes 0 to mean no setting. */
const pagesIn = (bytes: number): number => Math.min(Math.max(Math.floor(bytes / PAGE_SIZE), 1), MOST_PAGES);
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

/**
 * Keeps room for deletions in two ways. The database stops growing before it has filled the disk or reached the
 * process's file-size limit, and a reserve file holds space that other programs cannot take. A `Writer` that is given
 * one does the rest.
 */
export class DiskReserve {
  /** The disk's free bytes, as of the last `guard`. */
  #free = Infinity;
  #sizeLimit = fileSizeLimit();
  #reserved = false;
  readonly #pragmas = { max_page_count: MOST_PAGES, wal_autocheckpoint: USUAL_LOG };

  constructor(readonly db: Connection) {
    this.#reserve(freeSpace(db.path));
  }

  /** Whether the disk is so full that ordinary writes get no new pages. */
  get #capped(): boolean {
    return this.#free < RESERVE;
  }

  /** How many bytes short of the file-size limit ordinary writes stop. */
  get #margin(): number {
    return Math.min(RESERVE, this.#sizeLimit / 4);
  }

  /**
   * Call it before the changes of a transaction. `freeing`: they may use the last of the disk. `bytes`: the size of a
   * large change, which takes room in the log and again in the file.
   */
  guard(freeing: boolean, bytes = 0): void {
    this.#free = freeing ? Infinity : freeSpace(this.db.path) - 2 * bytes;
    this.#capAt(freeing ? this.#sizeLimit : this.#ordinaryCap());
    // The log is a file too: it must fit in what is left of the disk, and under the file-size limit.
    this.#set('wal_autocheckpoint', Math.min(this.#capped ? SHORT_LOG : USUAL_LOG, pagesIn(this.#margin)));
    // Another process may spend the reserve now.
    if (this.#capped) this.#reserved = false;
    else if (!freeing) this.#reserve(this.#free);
  }

  /** Runs a change that may take most of the room that `guard` keeps from ordinary writes. */
  lend<T>(change: () => T): T {
    const ordinary = this.#pragmas.max_page_count;
    // A new page takes room twice: in the log, and then in the file.
    const onDisk = this.#capped ? statSync(this.db.path).size + (this.#free - DELETION_ROOM) / 2 : Infinity;
    this.#capAt(Math.min(onDisk, this.#sizeLimit - this.#margin / 4));
    try {
      return change();
    } finally {
      this.#set('max_page_count', ordinary);
    }
  }

  /** Whether `bytes` more would leave under half of the room that `guard` keeps, counting the file's free pages. */
  isScarce(bytes: number): boolean {
    if (!this.#capped && this.#sizeLimit === Infinity) return false;
    const { pages, unused } = this.db.get<Pages>(PAGES)!;
    const spare = unused * PAGE_SIZE - bytes;
    return this.#free + spare < RESERVE / 2 || this.#sizeLimit - pages * PAGE_SIZE + spare < this.#margin / 2;
  }

  /** The error to report for a failed write. SQLite's own never mentions a file-size limit. */
  explain(error: unknown): unknown {
    if (!lacksRoom(error)) return error;
    // The limit of a running process can be changed.
    this.#sizeLimit = fileSizeLimit();
    if (this.#sizeLimit === Infinity) return error;
    const limit = `this process may write files of at most ${this.#sizeLimit} bytes: see ulimit -f`;
    return fullError(`${(error as Error).message} (${limit})`, { cause: error });
  }

  /** Spends the reserve, and empties the log if other connections allow. Call it outside a transaction. */
  make(): void {
    spendReserve(this.db.path);
    this.#reserved = false;
    this.#emptyLog();
  }

  /** Like `make`, but keeps the reserve unless the disk is what is short. Otherwise it would only be written again. */
  relieve(): void {
    if (this.#capped) this.make();
    else this.#emptyLog();
  }

  /** After a deletion on a full disk: the pages that it freed are of no use unless the log can grow. */
  freed(): void {
    if (this.#capped && existsSync(reserveOf(this.db.path))) this.make();
  }

  #emptyLog(): void {
    try {
      this.db.exec('PRAGMA wal_checkpoint(TRUNCATE)');
    } catch {
      // The write that follows finds out whether there is room without it.
    }
  }

  #ordinaryCap(): number {
    if (this.#capped) return 0;
    if (this.#sizeLimit === Infinity) return Infinity;
    // A row that takes the place of a deleted one may need a page or two more than that one freed.
    const slack = this.db.get<Pages>(PAGES)!.unused > 0 ? this.#margin / 8 : 0;
    return this.#sizeLimit - this.#margin + slack;
  }

  /** SQLite raises a cap that is too low to the file's present size. Free pages are still used again. */
  #capAt(bytes: number): void {
    this.#set('max_page_count', pagesIn(bytes));
  }

  #set(pragma: 'max_page_count' | 'wal_autocheckpoint', pages: number): void {
    if (this.#pragmas[pragma] !== pages) this.db.exec(`PRAGMA ${pragma} = ${pages}`);
    this.#pragmas[pragma] = pages;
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
