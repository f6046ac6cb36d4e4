import { appendFileSync, readdirSync, readFileSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { fullError } from '../sqlite/driver.js';
import { freeSpace } from '../sqlite/space.js';
import { type MemoryBudget, MemoryReservation } from './memoryBudget.js';

/** In bytes: this much of any body stays in memory, outside the memory budget. Node has buffered as much anyway. */
export const SMALL_BODY = 16_384;
/** In bytes: the disk space that spool files leave free, because the store needs it to delete jobs. */
const MIN_FREE_DISK = 16 * 2 ** 20;
/**
 * Spool files are named like the database, so that a data folder with some left in it still counts as the service's
 * own.
 */
const PREFIX = 'batches.db-spool-';

/** Keeps uploads and replies until they are stored: in memory while the budget has room, and otherwise in files. */
export class BodySpool {
  #fileCount = 0;

  /** Removes the files that a crash has left in the data folder. */
  constructor(
    readonly folder: string,
    readonly budget: MemoryBudget,
  ) {
    for (const name of readdirSync(folder)) if (name.startsWith(PREFIX)) rmSync(join(folder, name));
  }

  newFile(): string {
    return join(this.folder, PREFIX + this.#fileCount++);
  }
}

/** One upload or reply, from its first byte until `release`. Its file is open only during a write or a read. */
export class SpooledBody {
  /** The bytes added so far, in memory and in the file together. */
  size = 0;
  /** If there is a file, it has the start of the body, and `#chunks` has the rest. */
  #file: string | undefined;
  #sizeInFile = 0;
  #chunks: Buffer[] = [];
  readonly #reservation: MemoryReservation;

  constructor(readonly spool: BodySpool) {
    this.#reservation = new MemoryReservation(spool.budget);
  }

  /**
   * Throws if the body should move to disk and cannot. The chunk is kept all the same, and `spillIfNeeded` can try
   * again.
   */
  add(chunk: Buffer): void {
    const inMemory = (this.size += chunk.length) - this.#sizeInFile;
    // Many tiny chunks are merged, because each Buffer costs far more memory than its few bytes.
    if (this.#chunks.push(chunk) > 1_024 && inMemory < this.#chunks.length * 256)
      this.#chunks = [Buffer.concat(this.#chunks)];
    if (inMemory <= SMALL_BODY) return;
    this.#reservation.resize(inMemory);
    this.spillIfNeeded();
  }

  /** Moves the chunks to the file if the memory budget is short. If the disk is short too, it throws and keeps them. */
  spillIfNeeded(): void {
    const inMemory = this.size - this.#sizeInFile;
    // A body stays in memory only if it leaves as much free as it takes, so large bodies go to disk before small ones.
    if (inMemory <= this.spool.budget.free) return;
    if (freeSpace(this.spool.folder) - inMemory < MIN_FREE_DISK) throw fullError();
    const file = (this.#file ??= this.spool.newFile());
    try {
      appendFileSync(file, Buffer.concat(this.#chunks), { mode: 0o600 });
    } catch (cause) {
      this.#undoPartialWrite(file);
      throw fullError((cause as Error).message, { cause });
    }
    this.#sizeInFile = this.size;
    this.#chunks = [];
    this.#reservation.release();
  }

  bytes(): Buffer {
    const parts = this.#sizeInFile > 0 ? [readFileSync(this.#file!), ...this.#chunks] : this.#chunks;
    return parts.length === 1 ? parts[0]! : Buffer.concat(parts);
  }

  /** Frees the body's memory and removes its file. Safe to call twice. */
  release(): void {
    this.#chunks = [];
    this.#reservation.release();
    try {
      if (this.#file !== undefined) rmSync(this.#file, { force: true });
    } catch {
      // The server removes leftover spool files when it next starts.
    }
    this.#file = undefined;
    this.#sizeInFile = 0;
  }

  #undoPartialWrite(file: string): void {
    try {
      truncateSync(file, this.#sizeInFile);
    } catch {
      // The file could not be opened, so nothing was written to it either.
    }
  }
}
