import { appendFileSync, readdirSync, readFileSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { fullError } from '../sqlite/driver.js';
import { freeSpace } from '../sqlite/space.js';
import { type Budget, Reservation } from './budget.js';

/** In bytes: so much of any body stays in memory, outside the budget. Node has buffered as much anyway. */
export const SMALL_BODY = 16_384;
/** In bytes: the part of the disk that is left to the store, which needs it to delete jobs. */
const LEFT_FREE = 16 * 2 ** 20;
/** It begins like the database's name, so the data folder is still recognised as the service's own. */
const PREFIX = 'batches.db-spool-';

/** Keeps uploads and replies until they are stored: in memory while the budget has room, and otherwise in files. */
export class Spool {
  #files = 0;

  /** Removes the files that a crash has left in the data folder. */
  constructor(
    readonly folder: string,
    readonly budget: Budget,
  ) {
    for (const name of readdirSync(folder)) if (name.startsWith(PREFIX)) rmSync(join(folder, name));
  }

  newFile(): string {
    return join(this.folder, PREFIX + this.#files++);
  }
}

/** One upload or reply, from its first byte until `release`. Its file is open only during a write or a read. */
export class SpooledBody {
  /** In bytes: all that was added. */
  size = 0;
  /** The start of the body is in the file, and the rest in the chunks. */
  #file: string | undefined;
  #sizeInFile = 0;
  #chunks: Buffer[] = [];
  readonly #reservation: Reservation;

  constructor(readonly spool: Spool) {
    this.#reservation = new Reservation(spool.budget);
  }

  /** Throws if the chunk should go to disk and cannot. It is then kept all the same, and `makeRoom` tries again. */
  add(chunk: Buffer): void {
    const inMemory = (this.size += chunk.length) - this.#sizeInFile;
    // A chunk costs far more than its bytes if they are few.
    if (this.#chunks.push(chunk) > 1_024 && inMemory < this.#chunks.length * 256)
      this.#chunks = [Buffer.concat(this.#chunks)];
    if (inMemory <= SMALL_BODY) return;
    this.#reservation.resize(inMemory);
    this.makeRoom();
  }

  /** Moves what is in memory to the file if the budget is short. Throws, and keeps it, if the disk is short too. */
  makeRoom(): void {
    const inMemory = this.size - this.#sizeInFile;
    // A body leaves at least as much of the budget as it takes, so large ones go to disk before small ones do.
    if (inMemory <= this.spool.budget.free) return;
    if (freeSpace(this.spool.folder) - inMemory < LEFT_FREE) throw fullError();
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

  /** Safe to call twice. */
  release(): void {
    this.#chunks = [];
    this.#reservation.release();
    try {
      if (this.#file !== undefined) rmSync(this.#file, { force: true });
    } catch {
      // The next start of the server removes it.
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
