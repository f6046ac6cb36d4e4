import type { Connection } from '../sqlite/driver.js';
import type { GroupCommitWriter } from '../sqlite/writer.js';

/** `/readyz` needs no token, so one trial write answers every request within this many milliseconds. */
const TRIAL_REUSE_TIME = 500;
/** For how many milliseconds a failure to store an output counts. The output is tried again within that time. */
const FAILURE_LIFETIME = 2_000;
/** Writes a row and deletes it again. It uses the job number 0, which no real job has. */
const TRIAL_WRITE = `
  INSERT INTO items (job, key, output, value) VALUES (0, '', '', hex(zeroblob(${2 ** 15})));
  DELETE FROM items WHERE job = 0`;

/** Answers `/readyz`: checks whether the store can be written to. */
export class ReadinessProbe {
  #lastFailure: { readonly error: unknown; readonly at: number } | undefined;
  #trial: Promise<void> | undefined;

  constructor(
    readonly db: Connection,
    readonly writer: GroupCommitWriter,
  ) {}

  /** Called when an output could not be stored. The check then fails, even if its smaller trial write would fit. */
  outputWriteFailed(error: unknown): void {
    this.#lastFailure = { error, at: performance.now() };
  }

  /** Rejects with the error that keeps the store from writing, if there is one. */
  async check(): Promise<void> {
    if (this.#lastFailure && performance.now() - this.#lastFailure.at < FAILURE_LIFETIME) throw this.#lastFailure.error;
    await (this.#trial ??= this.writer
      .write(() => this.db.exec(TRIAL_WRITE))
      .finally(() => setTimeout(() => (this.#trial = undefined), TRIAL_REUSE_TIME).unref()));
  }
}
