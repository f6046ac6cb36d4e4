import { setImmediate as nextTurn } from 'node:timers/promises';
import type { JobsSettings } from '../jobs/options.js';
import type { Store, StoredJob } from '../jobs/store.js';
import { Code, codeOf, type Connection, isBusy } from './driver.js';
import { SqliteFeed } from './feed.js';
import { News } from './news.js';
import { closeDatabase } from './open.js';
import { ENDED } from './schema.js';
import { Writer } from './writer.js';

const PRUNE_AT_ONCE = 1_000;
/** How many rows `list` looks at before it lets the event loop turn. */
const SCAN_AT_ONCE = 20_000;

const COLUMNS = `json_quote(id) AS id, json_quote(type) AS type, args, priority, status, attempts, result, error,
  created_at AS createdAt, updated_at AS updatedAt`;
const MATCHING = 'FROM jobs WHERE seq >= ? AND seq < ? AND status = coalesce(?, status) AND type = coalesce(?, type)';

const ADD = `
  INSERT INTO jobs (id, type, status, priority, due_at, wake_at, created_at, updated_at, policy, args)
  VALUES (?, ?, 'pending', ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO NOTHING`;
const READ = `SELECT ${COLUMNS} FROM jobs WHERE id = ?`;
const FIRST_FROM = 'SELECT seq FROM jobs WHERE seq >= ? ORDER BY seq LIMIT 1';
const COUNT = `SELECT count(*) AS count ${MATCHING}`;
const LIST = `SELECT ${COLUMNS} ${MATCHING} ORDER BY seq LIMIT ? OFFSET ?`;
const CANCEL = `UPDATE jobs SET status = 'cancelled', wake_at = NULL, updated_at = ? WHERE id = ? AND NOT ${ENDED}`;
const REMOVE = 'DELETE FROM jobs WHERE id = ?';
const COUNT_REMOVAL = 'UPDATE removals SET count = count + 1';
const PRUNE = `
  DELETE FROM jobs
  WHERE seq IN (SELECT seq FROM jobs INDEXED BY jobs_ended WHERE ${ENDED} AND updated_at <= ? LIMIT ${PRUNE_AT_ONCE})`;

type Row = Omit<StoredJob, 'result' | 'error'> & { readonly result: string | null; readonly error: string | null };

const jobOf = (row: Row): StoredJob => ({
  id: JSON.parse(row.id) as string,
  type: JSON.parse(row.type) as string,
  args: row.args,
  priority: row.priority,
  status: row.status,
  attempts: row.attempts,
  result: row.result ?? undefined,
  error: row.error ?? undefined,
  createdAt: row.createdAt,
  updatedAt: row.updatedAt,
});

/** No index serves `list`, for every job would pay for it at each step. It scans the table a stretch at a time. */
async function list(db: Connection, query: Parameters<Store['list']>[0]): Promise<StoredJob[]> {
  const { status = null, type = null, limit } = query;
  const jobs: StoredJob[] = [];
  let { offset } = query;
  for (let next = 0; jobs.length < limit; await nextTurn()) {
    const first = db.get<{ seq: number }>(FIRST_FROM, next);
    if (!first) break;
    const stretch = [first.seq, (next = first.seq + SCAN_AT_ONCE), status, type];
    const skipped = offset > 0 ? Math.min(offset, db.get<{ count: number }>(COUNT, ...stretch)!.count) : 0;
    for (const row of db.all<Row>(LIST, ...stretch, limit - jobs.length, offset)) jobs.push(jobOf(row));
    offset -= skipped;
  }
  return jobs;
}

/** The jobs in an open file. Closing the store closes the connection. */
export function sqliteStore(db: Connection, { lease, patience }: JobsSettings): Store {
  // A caller whose patience runs out should hear of the lock, and not that there was no answer.
  const writer = new Writer(db, Math.min(patience / 4, 1_000));
  const news = new News(db);

  async function end(id: string, change: () => boolean): Promise<boolean> {
    const changed = await writer.write(change);
    if (changed) news.ended(id);
    return changed;
  }

  return {
    async add({ id, type, args, policy, priority, delay, createdAt }) {
      const added = await writer.write(() => {
        const due = Date.now() + delay;
        return db.run(ADD, id, type, priority, due, delay > 0 ? due : null, createdAt, createdAt, policy, args) > 0;
      });
      if (added) news.queued(type);
      return added;
    },
    read: (ids) =>
      new Promise((resolve) => resolve(ids.map((id) => db.get<Row>(READ, id)).map((row) => row && jobOf(row)))),
    list: (query) => list(db, query),
    cancel: (id) => end(id, () => db.run(CANCEL, Date.now(), id) > 0),
    remove: (id) => end(id, () => db.run(REMOVE, id) > 0 && db.run(COUNT_REMOVAL) > 0),
    prune: (endedBy) => writer.write(() => db.run(PRUNE, endedBy)),
    feed: (type) => new SqliteFeed(writer, news, type, lease),
    watch: (report) => news.onEnded(report),
    isTransient: (error) => isBusy(error) || codeOf(error) === Code.FULL,
    async close() {
      await writer.flush();
      news.stop();
      closeDatabase(db);
    },
  };
}
