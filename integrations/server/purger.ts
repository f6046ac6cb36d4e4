import { type Connection, lacksRoom } from '../sqlite/driver.js';
import type { GroupCommitWriter } from '../sqlite/writer.js';

const DELETE_MANY = 'DELETE FROM items WHERE seq IN (SELECT seq FROM items WHERE job = ? LIMIT 5000)';
/**
 * For a nearly full disk. Erased pages pass through the write-ahead log, so this deletes items only until their sizes
 * reach 256 KiB.
 */
const DELETE_FEW = `
  DELETE FROM items WHERE seq IN (
    SELECT seq FROM (
      SELECT seq, sum(size) OVER (ORDER BY seq) - size AS earlier FROM (
        SELECT seq, octet_length(value) + coalesce(octet_length(output), 0) AS size FROM items WHERE job = ? LIMIT 100))
    WHERE earlier < ${2 ** 18})`;

/** Removes the data of deleted jobs, even when the disk is full. */
export class DeletedJobPurger {
  /** True from the first step that found the disk full until no deleted job is left. Steps are then smaller. */
  #isDiskFull = false;

  constructor(
    readonly db: Connection,
    readonly writer: GroupCommitWriter,
  ) {
    // A deleted job's secret and values should not linger in free pages.
    db.exec('PRAGMA secure_delete = ON');
  }

  /** Removes only a part of the data, so that other writes get a turn. Returns whether to call again. */
  async step(): Promise<boolean> {
    const job = this.db.get<{ seq: number }>('SELECT seq FROM jobs WHERE deleted LIMIT 1');
    if (!job) return (this.#isDiskFull = false);
    try {
      await this.writer.free((isDiskFull) => this.#remove(job.seq, { isDiskFull }));
    } catch (error) {
      if (!lacksRoom(error)) throw error;
      await this.writer.free(() => this.#removeUnerased(job.seq));
    }
    return true;
  }

  #remove(job: number, { isDiskFull }: { readonly isDiskFull: boolean }): void {
    this.#isDiskFull ||= isDiskFull;
    if (this.db.run(this.#isDiskFull ? DELETE_FEW : DELETE_MANY, job) === 0)
      this.db.run('DELETE FROM jobs WHERE seq = ?', job);
  }

  /**
   * Deletes without erasing, for an item that is larger than the disk space left for the write-ahead log. The item's
   * pages are overwritten only when they are reused.
   */
  #removeUnerased(job: number): void {
    this.db.exec('PRAGMA secure_delete = FAST');
    try {
      this.#remove(job, { isDiskFull: true });
    } finally {
      this.db.exec('PRAGMA secure_delete = ON');
    }
  }
}
