import { type Connection, lacksRoom } from '../sqlite/driver.js';
import type { GroupCommitWriter } from '../sqlite/writer.js';

const MANY = 'DELETE FROM items WHERE seq IN (SELECT seq FROM items WHERE job = ? LIMIT 5000)';
/** Erased pages pass through the log, so this stops at the item that makes up 256 KiB. */
const FEW = `
  DELETE FROM items WHERE seq IN (
    SELECT seq FROM (
      SELECT seq, sum(size) OVER (ORDER BY seq) - size AS earlier FROM (
        SELECT seq, octet_length(value) + coalesce(octet_length(output), 0) AS size FROM items WHERE job = ? LIMIT 100))
    WHERE earlier < ${2 ** 18})`;

/** Removes the data of deleted jobs, on a full disk too. */
export class Purge {
  /** Set from the first step that lacked room until nothing is left. */
  #tight = false;

  constructor(
    readonly db: Connection,
    readonly writer: GroupCommitWriter,
  ) {
    // A deleted job's secret and values should not linger in free pages.
    db.exec('PRAGMA secure_delete = ON');
  }

  /** Removes a part, so that other writes get a turn. Says whether to call again. */
  async step(): Promise<boolean> {
    const job = this.db.get<{ seq: number }>('SELECT seq FROM jobs WHERE deleted LIMIT 1');
    if (!job) return (this.#tight = false);
    try {
      await this.writer.free((tight) => this.#remove(job.seq, tight));
    } catch (error) {
      if (!lacksRoom(error)) throw error;
      await this.writer.free(() => this.#removeUnerased(job.seq));
    }
    return true;
  }

  #remove(job: number, tight: boolean): void {
    this.#tight ||= tight;
    if (this.db.run(this.#tight ? FEW : MANY, job) === 0) this.db.run('DELETE FROM jobs WHERE seq = ?', job);
  }

  /** For an item that is larger than the room left for the log. Its pages are overwritten only when they are reused. */
  #removeUnerased(job: number): void {
    this.db.exec('PRAGMA secure_delete = FAST');
    try {
      this.#remove(job, true);
    } finally {
      this.db.exec('PRAGMA secure_delete = ON');
    }
  }
}
