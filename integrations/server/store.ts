import { randomUUID } from 'node:crypto';
import { type Connection, lacksRoom } from '../sqlite/driver.js';
import { closeDatabase, openDatabase } from '../sqlite/open.js';
import { markSoleWriter } from '../sqlite/resetRace.js';
import { Room } from '../sqlite/room.js';
import { Writer } from '../sqlite/writer.js';
import { sameValue } from './json.js';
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

export interface Item {
  readonly key: string;
  /** JSON text, or if that is large, how to read it. */
  readonly value: string | (() => string);
  readonly seq: number;
}

const LOCK_WAIT = 5_000;
const PAGE = 500;
/** A write of more bytes than this first checks that the disk has room for it. */
const LARGE_WRITE = 2 ** 16;
/** About what a row and its index entries take besides their texts. */
const ROW = 50;

/** A page leaves out large texts, which are then read one by one, so that its size is bounded. */
const SMALL = 4_096;

const JOBS = 'SELECT seq, id, complete, inputs, outputs, failed, settings FROM jobs WHERE NOT deleted';
const PENDING = `
  SELECT json_group_array(json_array(seq, key, value) ORDER BY seq) AS page FROM (
    SELECT seq, key, iif(octet_length(value) <= ${SMALL}, value, NULL) AS value FROM items INDEXED BY items_pending
    WHERE job = ? AND output IS NULL AND seq > ? ORDER BY seq LIMIT ?)`;
// SQLite writes each output's text. V8 interns the short strings that it parses, and a million keys would swell its heap.
const ENTRY = `'{"key":' || json_quote(key) || ',"value":' || output || coalesce(',"error":' || error, '') || '}'`;
const BYTES = `CAST(${ENTRY} AS BLOB)`;
const OUTPUTS = `
  SELECT json_array(max(key), json_group_array(entry ORDER BY key)) AS page FROM (
    SELECT key, iif(octet_length(output) <= ${SMALL}, ${ENTRY}, seq) AS entry FROM items
    WHERE job = ? AND key > ? ORDER BY key LIMIT ${PAGE})`;
const ADD = 'INSERT INTO items (job, key, value) VALUES (?, ?, ?) ON CONFLICT DO NOTHING';
const FINISH = 'UPDATE items SET output = ?, error = ? WHERE seq = ? AND job = ? AND output IS NULL';
const VALUE_SIZE = 'SELECT octet_length(value) AS bytes FROM items WHERE seq = ?';
const RETRY = 'UPDATE items SET output = NULL, error = NULL WHERE job = ? AND error IS NOT NULL';

/** The last key, and each output's text, or its `seq` if it is large. */
type OutputPage = [string | null, (string | number)[]];
type JobRow = Omit<Job, 'complete' | 'settings'> & { complete: number; settings: string };

function settingsIn(text: string): JobSettings {
  const stored = JSON.parse(text) as Omit<JobSettings, 'patience'>;
  // Where none is stored, only the number of retries tells whether the client set them.
  return { patience: stored.retries === USUAL_RETRIES ? USUAL_PATIENCE : 0, ...stored };
}

const jobOf = (row: JobRow): Job => ({
  ...row,
  complete: row.complete === 1,
  settings: settingsIn(row.settings),
});

/** Jobs, inputs and outputs on disk. A write resolves once it is committed. */
export class BatchStore {
  readonly readiness: Readiness;
  readonly #room: Room;
  readonly #purge: Purge;
  readonly #writer: Writer;
  /** An output that a power cut takes costs one more call, which is not worth a sync for every few. */
  readonly #outputWriter: Writer;

  private constructor(readonly db: Connection) {
    markSoleWriter(db);
    this.#room = new Room(db);
    this.#writer = new Writer(db, LOCK_WAIT, 'FULL', this.#room);
    this.#outputWriter = new Writer(db, LOCK_WAIT, 'NORMAL', this.#room);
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

  /** Stores all the inputs or none, and counts those that were new. */
  add(id: string, inputs: readonly Input[]): Promise<number> {
    const bytes = inputs.reduce(
      (sum, { key, value }) => sum + ROW + 2 * Buffer.byteLength(key) + Buffer.byteLength(value),
      0,
    );
    return this.#grow(this.#writer, bytes, () => {
      const { seq, complete } = this.job(id);
      if (complete) badRequest('state', 'is complete, so the job takes no more inputs');
      let added = 0;
      inputs.forEach(({ key, value }, index) => {
        if (this.db.run(ADD, seq, key, value) > 0) return void added++;
        const stored = this.db.get<Input>('SELECT value FROM items WHERE job = ? AND key = ?', seq, key)!;
        if (sameValue(stored.value, value)) return;
        const cause = `The key ${JSON.stringify(key)} already has another value. Nothing of this request was stored`;
        throw new Refusal(409, `[${index}].value`, cause);
      });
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

  /** Some of the inputs that came after the item `after` and have no output, in order of arrival. */
  *pending(job: Job, after: number, most: number): Generator<Item> {
    for (const [seq, key, value] of this.#page<[number, string, string | null][]>(PENDING, job, after, most)) {
      yield { seq, key, value: value ?? (() => this.#large('value', job, seq)) };
    }
  }

  /** @param output Gives JSON text, which is then in the heap only while it is written. */
  finish(job: Job, { seq, value }: Item, output: () => string, error: string | undefined): Promise<unknown> {
    const quoted = error === undefined ? null : JSON.stringify(error);
    const change = (): number => {
      const text = output();
      // The row is written anew, with its value.
      const kept = typeof value === 'string' ? 0 : (this.db.get<{ bytes: number }>(VALUE_SIZE, seq)?.bytes ?? 0);
      this.#needs(Buffer.byteLength(text) + kept);
      return this.db.run(FINISH, text, quoted, seq, job.seq);
    };
    return this.#grow(this.#outputWriter, 0, change).catch((cause: unknown) => {
      this.readiness.stalled(cause);
      throw cause;
    });
  }

  /** Each output as JSON text, in the order of the keys' UTF-8 bytes. Throws if the job is deleted or retried meanwhile. */
  *outputs(job: Job): Generator<string | Uint8Array> {
    for (let after: string | null = ''; after !== null;) {
      this.job(job.id);
      const [last, entries]: OutputPage = this.#page(OUTPUTS, job, after);
      for (const entry of entries) yield typeof entry === 'string' ? entry : this.#large<Uint8Array>(BYTES, job, entry);
      after = last;
    }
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
    } catch (error) {
      // SQLite syncs the log before it finds that the file cannot grow.
      if (!lacksRoom(error)) throw error;
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.#writer.flush(), this.#outputWriter.flush()]);
    closeDatabase(this.db);
  }

  #needs(bytes: number): void {
    if (bytes > LARGE_WRITE) this.#room.guard(false, bytes);
  }

  /** A write that takes about `bytes` more of the disk. */
  #grow<T>(writer: Writer, bytes: number, change: () => T): Promise<T> {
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

  /** A page comes as one string, for libsql takes far longer over a row than SQLite does. */
  #page<Page>(sql: string, job: Job, ...given: (string | number)[]): Page {
    return JSON.parse(this.db.get<{ page: string }>(sql, job.seq, ...given)!.page) as Page;
  }

  #large<Text = string>(expression: string, job: Job, seq: number): Text {
    const row = this.db.get<{ text: Text | null }>(
      `SELECT ${expression} AS text FROM items WHERE seq = ? AND job = ?`,
      seq,
      job.seq,
    );
    if (!row) throw noSuchJob();
    if (row.text === null) throw new Refusal(409, 'state', 'The job was retried while its outputs were being read');
    return row.text;
  }
}
