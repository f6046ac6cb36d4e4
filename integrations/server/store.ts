import { randomUUID } from 'node:crypto';
import { type Connection, lacksRoom } from '../sqlite/driver.js';
import { closeDatabase, openDatabase } from '../sqlite/open.js';
import { markSoleWriter } from '../sqlite/resetRace.js';
import { DiskReserve } from '../sqlite/diskReserve.js';
import { GroupCommitWriter } from '../sqlite/writer.js';
import { sameValue } from './json.js';
import type { Item } from './pages.js';
import { Purge } from './purge.js';
import { Readiness } from './readiness.js';
import { badRequest, noSuchJob, Refusal } from './refusal.js';
import { type Input, type JobSettings, USUAL_PATIENCE, USUAL_RETRIES } from './requests.js';
import { BATCHES_FORMAT } from './schema.js';

export interface Job {
  readonly seq: number;
  readonly id: string;
  /** It takes no more inputs. */
  readonly complete: boolean;
  readonly inputs: number;
  /** The failed ones included. */
  readonly outputs: number;
  readonly failed: number;
  readonly settings: JobSettings;
}

/** An output to be stored: JSON text, or any text that is to become a JSON string. */
export type OutputValue = { readonly json: string } | { readonly text: string };

const LOCK_WAIT = 5_000;
/** A write of more bytes than this first checks that the disk has room for it. */
const LARGE_WRITE = 2 ** 16;
/** About what a row and its index entries take besides their texts. */
const ROW = 50;

const JOBS = 'SELECT seq, id, complete, inputs, outputs, failed, settings FROM jobs WHERE NOT deleted';
/** Inputs are inserted this many to a statement, which halves their cost. */
const GROUP = 50;
const addRows = (rows: number): string =>
  `INSERT INTO items (job, key, value) VALUES ${Array(rows).fill('(?, ?, ?)').join()} ON CONFLICT DO NOTHING`;
const [ADD_ONE, ADD_GROUP] = [addRows(1), addRows(GROUP)];
const FINISH = 'UPDATE items SET output = ?, error = ? WHERE seq = ? AND job = ? AND output IS NULL';
// SQLite adds the escapes, which can make a text six times as long. In V8 that would take several copies.
const FINISH_WITH_TEXT = FINISH.replace('?', 'json_quote(?)');
const RETRY = 'UPDATE items SET output = NULL, error = NULL WHERE job = ? AND error IS NOT NULL';

type JobRow = Omit<Job, 'complete' | 'settings'> & { complete: number; settings: string };

function settingsIn(text: string): JobSettings {
  const stored = JSON.parse(text) as Omit<JobSettings, 'patience'>;
  // Where none is stored, only the number of retries tells whether the client set them.
  return { patience: stored.retries === USUAL_RETRIES ? USUAL_PATIENCE : 0, ...stored };
}

/** About how many bytes an output takes once it is stored. */
function sizeOf(output: OutputValue): number {
  if ('json' in output) return Buffer.byteLength(output.json);
  let size = Buffer.byteLength(output.text);
  for (let at = 0; at < output.text.length; at++) if (output.text.charCodeAt(at) < 0x20) size += 5;
  return size;
}

const jobOf = (row: JobRow): Job => ({
  ...row,
  complete: row.complete === 1,
  settings: settingsIn(row.settings),
});

/** Jobs, inputs and outputs on disk. A write resolves once it is committed. */
export class BatchStore {
  readonly readiness: Readiness;
  readonly #room: DiskReserve;
  readonly #purge: Purge;
  readonly #writer: GroupCommitWriter;
  /** An output that a power cut takes costs one more call, which is not worth a sync for every few. */
  readonly #outputWriter: GroupCommitWriter;
  #hasUnsyncedOutputs = true;

  private constructor(readonly db: Connection) {
    markSoleWriter(db);
    this.#room = new DiskReserve(db);
    this.#writer = new GroupCommitWriter(db, LOCK_WAIT, 'FULL', this.#room);
    this.#outputWriter = new GroupCommitWriter(db, LOCK_WAIT, 'NORMAL', this.#room);
    this.#purge = new Purge(db, this.#writer);
    this.readiness = new Readiness(db, this.#outputWriter);
  }

  static async open(file: string): Promise<BatchStore> {
    return new BatchStore(await openDatabase(file, BATCHES_FORMAT, LOCK_WAIT));
  }

  /** Throws a refusal if there is none. */
  job(id: string): Job {
    const row = this.db.get<JobRow>(`${JOBS} AND id = ?`, id);
    if (!row) throw noSuchJob();
    return jobOf(row);
  }

  unfinished(): Job[] {
    return this.db.all<JobRow>(`${JOBS} AND (NOT complete OR outputs < inputs)`).map(jobOf);
  }

  create(settings: JobSettings): Promise<Job> {
    const id = randomUUID();
    return this.#writer.write(() => {
      this.db.run('INSERT INTO jobs (id, settings) VALUES (?, ?)', id, JSON.stringify(settings));
      return this.job(id);
    });
  }

  /** Stores all the inputs or none, and counts those that were new. A complete job accepts only those that it has. */
  add(id: string, inputs: readonly Input[]): Promise<number> {
    const bytes = inputs.reduce(
      (sum, { key, value }) => sum + ROW + 2 * Buffer.byteLength(key) + Buffer.byteLength(value),
      0,
    );
    return this.#grow(this.#writer, bytes, () => {
      const { seq, complete } = this.job(id);
      const added = complete ? 0 : this.#insert(seq, inputs);
      const conflict = added < inputs.length ? inputs.findIndex((input) => !this.#has(seq, input)) : -1;
      if (conflict >= 0 && complete) badRequest('state', 'is complete, so the job takes no more inputs');
      if (conflict >= 0) {
        const key = JSON.stringify(inputs[conflict]!.key);
        const cause = `The key ${key} already has another value. Nothing of this request was stored`;
        throw new Refusal(409, `[${conflict}].value`, cause);
      }
      this.db.run('UPDATE jobs SET inputs = inputs + ? WHERE seq = ?', added, seq);
      return added;
    });
  }

  async complete(id: string): Promise<void> {
    await this.#writer.write(() => this.db.run('UPDATE jobs SET complete = 1 WHERE id = ?', id));
  }

  /** Takes away the outputs that are failures, and counts them. */
  retry(id: string): Promise<number> {
    return this.#writer.write(() => {
      const { seq, outputs, failed } = this.job(id);
      if (failed > 0) this.db.run(RETRY, seq);
      // The trigger has counted each as one more output.
      this.db.run('UPDATE jobs SET outputs = ?, failed = 0 WHERE seq = ?', outputs - failed, seq);
      return failed;
    });
  }

  /** @param output Is called during the write, so that its text is in the heap only for that long. */
  finish(job: Job, { seq, value }: Item, output: () => OutputValue, error: string | undefined): Promise<unknown> {
    const quoted = error === undefined ? null : JSON.stringify(error);
    const change = (): number => {
      const given = output();
      // The row is written anew, with its value.
      this.#needs(sizeOf(given) + (typeof value === 'string' ? 0 : value.size));
      this.#hasUnsyncedOutputs = true;
      return 'json' in given
        ? this.db.run(FINISH, given.json, quoted, seq, job.seq)
        : this.db.run(FINISH_WITH_TEXT, given.text, quoted, seq, job.seq);
    };
    return this.#grow(this.#outputWriter, 0, change).catch((cause: unknown) => {
      this.readiness.stalled(cause);
      throw cause;
    });
  }

  /** Outputs that a client has seen must not change after a power cut, so this comes before they are handed out. */
  syncOutputs(): void {
    if (this.#hasUnsyncedOutputs) this.checkpoint();
  }

  /** From here on the job is unknown, and `purge` will remove its data. */
  async markDeleted(id: string): Promise<void> {
    await this.#writer.free(() => this.db.run(`UPDATE jobs SET deleted = 1, settings = '{}' WHERE id = ?`, id));
  }

  /** Removes a part of the deleted jobs' data, so that other writes get a turn. Says whether to call again. */
  purge(): Promise<boolean> {
    return this.#purge.step();
  }

  /** Syncs all that is committed, and empties the log, which still has the pages as they were before a purge. */
  checkpoint(): void {
    try {
      this.db.exec('PRAGMA wal_checkpoint(TRUNCATE)');
      this.#hasUnsyncedOutputs = false;
    } catch (error) {
      // SQLite syncs the log before it finds that the file cannot grow.
      if (!lacksRoom(error)) throw error;
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.#writer.flush(), this.#outputWriter.flush()]);
    closeDatabase(this.db);
  }

  /** Counts the inputs whose keys were new. */
  #insert(job: number, inputs: readonly Input[]): number {
    let added = 0;
    for (let from = 0; from < inputs.length;) {
      const rows = inputs.length - from >= GROUP ? GROUP : 1;
      const values = inputs.slice(from, (from += rows)).flatMap(({ key, value }) => [job, key, value]);
      added += this.db.run(rows === 1 ? ADD_ONE : ADD_GROUP, ...values);
    }
    return added;
  }

  #has(job: number, { key, value }: Input): boolean {
    const stored = this.db.get<Input>('SELECT value FROM items WHERE job = ? AND key = ?', job, key);
    return stored !== undefined && sameValue(stored.value, value);
  }

  #needs(bytes: number): void {
    if (bytes > LARGE_WRITE) this.#room.guard(false, bytes);
  }

  /** A write that takes about `bytes` more of the disk. */
  #grow<T>(writer: GroupCommitWriter, bytes: number, change: () => T): Promise<T> {
    const guarded = (): T => {
      this.#needs(bytes);
      return change();
    };
    return writer.write(guarded).catch((error: unknown) => {
      // The log keeps the room that a failed write took.
      if (lacksRoom(error)) this.checkpoint();
      throw error;
    });
  }
}
