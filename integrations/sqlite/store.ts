import { setImmediate as nextTurn } from 'node:timers/promises';
import type { JobsSettings } from '../jobs/options.js';
import type { Glance, NewJob, Store, StoredJob } from '../jobs/store.js';
import type { JobCounts } from '../jobs/types.js';
import { addJobs } from './add.js';
import { Batcher } from './batcher.js';
import { type Connection, isBusy, lacksRoom } from './driver.js';
import { SqliteFeed } from './feed.js';
import { setLimit } from './limits.js';
import { News } from './news.js';
import { closeDatabase } from './open.js';
import { DiskReserve } from './diskReserve.js';
import { ENDED, STATUSES } from './schema.js';
import { GroupCommitWriter } from './writer.js';

const PRUNE_AT_ONCE = 1_000;
/** On a full disk. Each job may add a few pages to the log. */
const PRUNE_WHEN_TIGHT = 100;
/** How many rows `list` looks at before it lets the event loop turn. */
const SCAN_AT_ONCE = 20_000;

const COLUMNS = `json_quote(id) AS id, json_quote(type) AS type, args, priority, status, attempts, result, error,
  created_at AS createdAt, updated_at AS updatedAt`;
const MATCHING = 'FROM jobs WHERE seq >= ? AND seq < ? AND status = coalesce(?, status) AND type = coalesce(?, type)';

const READ = `SELECT ${COLUMNS} FROM jobs WHERE id = ?`;
// These columns lie before the texts in a row, so SQLite reads none of its overflow pages.
const GLANCE = 'SELECT json_quote(type) AS type, status, attempts FROM jobs WHERE id = ?';
const COUNTS = `SELECT ${STATUSES.map((status) => `coalesce(sum(${status}), 0) AS ${status}`).join(', ')} FROM counts`;
const COUNTS_OF_TYPE = `${COUNTS} WHERE type = ?`;
const FIRST_FROM = 'SELECT seq FROM jobs WHERE seq >= ? ORDER BY seq LIMIT 1';
const COUNT = `SELECT count(*) AS count ${MATCHING}`;
const LIST = `SELECT ${COLUMNS} ${MATCHING} ORDER BY seq LIMIT ? OFFSET ?`;
const CANCEL = `UPDATE jobs SET status = 'cancelled', wake_at = NULL, updated_at = ? WHERE id = ? AND NOT ${ENDED}`;
const REMOVE = 'DELETE FROM jobs WHERE id = ?';
const COUNT_REMOVAL = 'UPDATE removals SET count = count + 1';
const RETRY = `
  UPDATE jobs SET status = 'pending', error = NULL, progress = NULL, losses = 0, wake_at = NULL, due_at = ?, updated_at = ?
  WHERE id = ? AND status IN ('failed', 'cancelled')`;
const PRUNE = `
  DELETE FROM jobs
  WHERE seq IN (SELECT seq FROM jobs INDEXED BY jobs_ended WHERE status = ? AND ${ENDED} AND updated_at <= ? LIMIT ?)`;
const SET_BOOKMARK = 'INSERT INTO bookmarks VALUES (?, ?, ?)';
const DROP_BOOKMARKS = 'DELETE FROM bookmarks WHERE reader = ? OR expires_at <= ?';
const OLDEST_BOOKMARK = 'SELECT min(at) AS at FROM bookmarks WHERE expires_at > ?';

const PRUNED = { completed: ['completed'], failed: ['failed', 'cancelled'], all: ['completed', 'failed', 'cancelled'] };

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

/** Reads at once, and rejects where the read throws. */
const reading = <T>(read: () => T): Promise<T> => new Promise((resolve) => resolve(read()));

function glance(db: Connection, id: string): Glance | undefined {
  const row = db.get<Glance>(GLANCE, id);
  return row && { type: JSON.parse(row.type) as string, status: row.status, attempts: row.attempts };
}

function counts(db: Connection, type: string | undefined): JobCounts {
  const row = type === undefined ? db.get<JobCounts>(COUNTS) : db.get<JobCounts>(COUNTS_OF_TYPE, type);
  const { pending, running, completed, failed, cancelled } = row!;
  return { pending, running, completed, failed, cancelled };
}

function prune(db: Connection, statuses: string[], endedBy: number, most: number): number {
  return statuses.reduce((pruned, status) => pruned + db.run(PRUNE, status, endedBy, most - pruned), 0);
}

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
  const room = new DiskReserve(db);
  // A caller whose patience runs out should hear of the lock, and not that there was no answer.
  const writer = new GroupCommitWriter(db, Math.min(patience / 4, 1_000), undefined, room);
  const news = new News(db);
  const additions = new Batcher<NewJob, boolean>(writer, (collect) => writer.write(() => addJobs(db, room, collect())));

  async function end(id: string, write: Promise<boolean>): Promise<boolean> {
    if (!(await write)) return false;
    news.ended(id);
    // It may have held a slot under a limit.
    news.queued();
    return true;
  }

  return {
    async add(job) {
      const added = await additions.add(job, job.args.length);
      if (added) news.queued(job.type);
      return added;
    },
    read: (ids) => reading(() => ids.map((id) => db.get<Row>(READ, id)).map((row) => row && jobOf(row))),
    glance: (ids) => reading(() => ids.map((id) => glance(db, id))),
    list: (query) => list(db, query),
    cancel: (id) =>
      end(
        id,
        writer.advance(() => db.run(CANCEL, Date.now(), id) > 0),
      ),
    remove: (id) =>
      end(
        id,
        writer.free(() => db.run(REMOVE, id) > 0 && db.run(COUNT_REMOVAL) > 0),
      ),
    async retry(id) {
      const retried = await writer.write(() => db.run(RETRY, Date.now(), Date.now(), id) > 0);
      if (retried) news.queued();
      return retried;
    },
    counts: (type) => reading(() => counts(db, type)),
    async limit(type, limit) {
      await writer.write(() => setLimit(db, type, limit));
      news.queued(type);
    },
    prune: (endedBy, only) =>
      writer.free((tight) => prune(db, PRUNED[only ?? 'all'], endedBy, tight ? PRUNE_WHEN_TIGHT : PRUNE_AT_ONCE)),
    bookmark: (reader, at, life) =>
      writer.advance(() => {
        db.run(DROP_BOOKMARKS, reader, Date.now());
        if (at !== undefined) db.run(SET_BOOKMARK, reader, Math.floor(at), Date.now() + life);
      }),
    oldestBookmark: () => reading(() => db.get<{ at: number | null }>(OLDEST_BOOKMARK, Date.now())?.at ?? undefined),
    feed: (type) => new SqliteFeed(writer, news, type, lease),
    watch: (report) => news.onEnded(report),
    isTransient: (error) => isBusy(error) || lacksRoom(error),
    async close() {
      await writer.flush();
      news.stop();
      closeDatabase(db);
    },
  };
}
