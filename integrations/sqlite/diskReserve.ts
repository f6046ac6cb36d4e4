import { randomBytes } from 'node:crypto';
import { appendFileSync, existsSync, statSync, unlinkSync } from 'node:fs';
import { type Connection, fullError, lacksRoom, PAGE_SIZE } from './driver.js';
import { tryCheckpoint } from './resetRace.js';
import { fileSizeLimit, freeSpace } from './space.js';

/** The size of the reserve file, in bytes: enough for a checkpoint of a full log, and for the log of a deletion. */
const RESERVE_SIZE = 8 * 2 ** 20;
/** In bytes: the part of the disk that only deletions may use. */
const DELETION_SPACE = RESERVE_SIZE / 4;
const CHUNK_SIZE = 2 ** 18;
const MAX_PAGES = 4_294_967_294;
/** In pages: the length at which the log is checkpointed, by SQLite's default and on a full disk. */
const DEFAULT_LOG_PAGES = 1_000;
const FULL_DISK_LOG_PAGES = 100;

const PAGE_COUNTS =
  'SELECT page_count AS pages, freelist_count AS unused FROM pragma_page_count, pragma_freelist_count';

interface PageCounts {
  readonly pages: number;
  readonly unused: number;
}

/** Converts bytes to pages for a pragma. The result is at least 1, because SQLite takes 0 to mean "do not set". */
const pagesIn = (bytes: number): number => Math.min(Math.max(Math.floor(bytes / PAGE_SIZE), 1), MAX_PAGES);
const reservePathOf = (path: string): string => `${path}-reserve`;

/** Deletes a database's reserve file to free its space, and returns whether there was one. */
export function deleteReserveFile(path: string): boolean {
  try {
    unlinkSync(reservePathOf(path));
    return true;
  } catch {
    return false;
  }
}

/**
 * Keeps disk space for deletions, because SQLite must write to its log before it can delete rows.
 *
 * It does so in two ways. The database stops growing before it has filled the disk or reached the process's file-size
 * limit, and a reserve file occupies space that other programs cannot take. A `GroupCommitWriter` that is given a
 * `DiskReserve` calls it around each commit.
 */
export class DiskReserve {
  /** The disk's free bytes, as of the last `guard`. */
  #freeBytes = Infinity;
  #sizeLimit = fileSizeLimit();
  #hasReserveFile = false;
  readonly #pragmas = { max_page_count: MAX_PAGES, wal_autocheckpoint: DEFAULT_LOG_PAGES };

  constructor(readonly db: Connection) {
    this.#ensureReserveFile(freeSpace(db.path));
  }

  /** Whether the disk is so full that ordinary writes get no new pages. */
  get #isDiskFull(): boolean {
    return this.#freeBytes < RESERVE_SIZE;
  }

  /** How many bytes short of the file-size limit ordinary writes stop. */
  get #margin(): number {
    return Math.min(RESERVE_SIZE, this.#sizeLimit / 4);
  }

  /**
   * Sets how far the file and its log may grow. Call it before the changes of a transaction.
   *
   * @param freeing True for deletions, which may use the last of the disk.
   * @param bytes The size of a large change, which takes space in the log and again in the file.
   */
  guard(freeing: boolean, bytes = 0): void {
    this.#freeBytes = freeing ? Infinity : freeSpace(this.db.path) - 2 * bytes;
    this.#capAt(freeing ? this.#sizeLimit : this.#ordinaryCap());
    // The log is a file too: it must fit in what is left of the disk, and under the file-size limit.
    this.#setPragma(
      'wal_autocheckpoint',
      Math.min(this.#isDiskFull ? FULL_DISK_LOG_PAGES : DEFAULT_LOG_PAGES, pagesIn(this.#margin)),
    );
    // On a full disk another process may delete the reserve file, so check for it again once there is space.
    if (this.#isDiskFull) this.#hasReserveFile = false;
    else if (!freeing) this.#ensureReserveFile(this.#freeBytes);
  }

  /** Runs a change that may use most of the space that `guard` keeps from ordinary writes. */
  withReservedSpace<T>(change: () => T): T {
    const ordinary = this.#pragmas.max_page_count;
    // A new page takes space twice: in the log, and then in the file.
    const onDisk = this.#isDiskFull ? statSync(this.db.path).size + (this.#freeBytes - DELETION_SPACE) / 2 : Infinity;
    this.#capAt(Math.min(onDisk, this.#sizeLimit - this.#margin / 4));
    try {
      return change();
    } finally {
      this.#setPragma('max_page_count', ordinary);
    }
  }

  /** Whether `bytes` more would leave under half of the space that `guard` keeps, counting the file's free pages. */
  isScarce(bytes: number): boolean {
    if (!this.#isDiskFull && this.#sizeLimit === Infinity) return false;
    const { pages, unused } = this.db.get<PageCounts>(PAGE_COUNTS)!;
    const spare = unused * PAGE_SIZE - bytes;
    return this.#freeBytes + spare < RESERVE_SIZE / 2 || this.#sizeLimit - pages * PAGE_SIZE + spare < this.#margin / 2;
  }

  /** The error to report for a failed write. SQLite's own never mentions a file-size limit. */
  explain(error: unknown): unknown {
    if (!lacksRoom(error)) return error;
    // Read the limit again, because it can be changed while the process runs.
    this.#sizeLimit = fileSizeLimit();
    if (this.#sizeLimit === Infinity) return error;
    const limit = `this process may write files of at most ${this.#sizeLimit} bytes: see ulimit -f`;
    return fullError(`${(error as Error).message} (${limit})`, { cause: error });
  }

  /** Deletes the reserve file, and empties the log if other connections allow. Call it outside a transaction. */
  makeSpace(): void {
    deleteReserveFile(this.db.path);
    this.#hasReserveFile = false;
    tryCheckpoint(this.db);
  }

  /**
   * Like `makeSpace`, but keeps the reserve file unless the disk is full. With space on the disk, a deleted reserve
   * file would only be written again.
   */
  makeSpaceIfNeeded(): void {
    if (this.#isDiskFull) this.makeSpace();
    else tryCheckpoint(this.db);
  }

  /**
   * Call it after a deletion. On a full disk it makes space, because freed pages are of no use unless the log can grow.
   */
  afterDeletion(): void {
    if (this.#isDiskFull && existsSync(reservePathOf(this.db.path))) this.makeSpace();
  }

  #ordinaryCap(): number {
    if (this.#isDiskFull) return 0;
    if (this.#sizeLimit === Infinity) return Infinity;
    // A row that takes the place of a deleted one may need a page or two more than that one freed.
    const slack = this.db.get<PageCounts>(PAGE_COUNTS)!.unused > 0 ? this.#margin / 8 : 0;
    return this.#sizeLimit - this.#margin + slack;
  }

  /** Caps the file's size. SQLite raises a cap that is too low to the present size, and still reuses free pages. */
  #capAt(bytes: number): void {
    this.#setPragma('max_page_count', pagesIn(bytes));
  }

  #setPragma(pragma: 'max_page_count' | 'wal_autocheckpoint', pages: number): void {
    if (this.#pragmas[pragma] !== pages) this.db.exec(`PRAGMA ${pragma} = ${pages}`);
    this.#pragmas[pragma] = pages;
  }

  #ensureReserveFile(free: number): void {
    if (this.#hasReserveFile || free < 3 * RESERVE_SIZE) return;
    this.#hasReserveFile = true;
    const file = reservePathOf(this.db.path);
    if (existsSync(file)) return;
    // A file system that compresses would set nothing aside for zeros.
    const chunk = randomBytes(CHUNK_SIZE);
    try {
      for (let size = 0; size < RESERVE_SIZE; size += CHUNK_SIZE)
        appendFileSync(file, chunk, { flag: size ? 'a' : 'wx', mode: 0o600 });
    } catch {
      // Another process is making it, or a quota is in the way. The database works without it.
    }
  }
}
