import type { Connection } from '../sqlite/driver.js';
import type { GroupCommitWriter } from '../sqlite/writer.js';

/** Anyone may ask, so one trial write answers all who do within this many milliseconds. */
const FRESH = 500;
/** An output that could not be stored is tried again within this many milliseconds. */
const STALLED = 2_000;
/** No job has the number 0. */
const TRIAL = `
  INSERT INTO items (job, key, output, value) VALUES (0, '', '', hex(zeroblob(${2 ** 15})));
  DELETE FROM items WHERE job = 0`;

/** Whether the store takes writes. */
export class Readiness {
  #stall: { readonly error: unknown; readonly at: number } | undefined;
  #trial: Promise<void> | undefined;

  constructor(
    readonly db: Connection,
    readonly writer: GroupCommitWriter,
  ) {}

  /** An output could not be stored, though something smaller may still fit. */
  stalled(error: unknown): void {
    this.#stall = { error, at: performance.now() };
  }

  /** Rejects with what keeps the store from writing. */
  async check(): Promise<void> {
    if (this.#stall && performance.now() - this.#stall.at < STALLED) throw this.#stall.error;
    await (this.#trial ??= this.writer
      .write(() => this.db.exec(TRIAL))
      .finally(() => setTimeout(() => (this.#trial = undefined), FRESH).unref()));
  }
}
