import { setImmediate as nextTurn } from 'node:timers/promises';
import type { JobsSettings } from '../jobs/options.js';
import type { JobState, NewJob, JobStore, StoredJob } from '../jobs/store.js';
import type { JobCounts } from '../jobs/types.js';
import { addJobs } from './addJobs.js';
import { WriteBatcher } from './writeBatcher.js';
import { type Connection, isBusy, lacksRoom } from './driver.js';
import { SqliteConsumer } from './consumer.js';
import { setLimit } from './limits.js';
import { ChangeNotifier } from './changeNotifier.js';
import { closeDatabase } from './open.js';
import { DiskReserve } from './diskReserve.js';
import { ENDED, STATUSES } from './schema.js';
import { GroupCommitWriter } from './writer.js';

const PRUNE_BATCH_SIZE = 1_000;
/** Fewer jobs are pruned at once on a full disk, because each may add a few pages to the log. */
const FULL_DISK_PRUNE_BATCH_SIZE = 100;
/** How many rows `list` looks at before it lets the event loop turn. */
const SCAN_BATCH_SIZE = 20_000;

const COLUMNS = `json_quote(id) AS id, json_quote(type) AS type, args, priority, status, attempts, result, error,
  created_at AS createdAt, updated_at AS updatedAt`;
const MATCHING = 'FROM jobs WHERE seq >= ? AND seq < ? AND status = coalesce(?, status) AND type = coalesce(?, type)';

const READ = `SELECT ${COLUMNS} FROM jobs WHERE id = ?`;
// These columns lie before the texts in a row, so SQLite reads none of its overflow pages.
const READ_STATE = 'SELECT json_quote(type) AS type, status, attempts FROM jobs WHERE id = ?';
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

const PRUNED_STATUSES = {
  completed: ['completed'],
  failed: ['failed', 'cancelled'],
  all: ['completed', 'failed', 'cancelled'],
};

type JobRow = Omit<StoredJob, 'result' | 'error'> & { readonly result: string | null; readonly error: string | null };

const jobOf = (row: JobRow): StoredJob => ({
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

function readState(db: Connection, id: string): JobState | undefined {
  const row = db.get<JobState>(READ_STATE, id);
  return row && { type: JSON.parse(row.type) as string, status: row.status, attempts: row.attempts };
}

function counts(db: Connection, type: string | undefined): JobCounts {
  const row = type === undefined ? db.get<JobCounts>(COUNTS) : db.get<JobCounts>(COUNTS_OF_TYPE, type);
  const { pending, running, completed, failed, cancelled } = row!;
  return { pending, running, completed, failed, cancelled };
}

function prune(db: Connection, statuses: string[], endedBy: number, max: number): number {
  return statuses.reduce((pruned, status) => pruned + db.run(PRUNE, status, endedBy, max - pruned), 0);
}

/** Scans the table one range at a time. `list` has no index, because every change of a job would have to update it. */
async function list(db: Connection, query: Parameters<JobStore['list']>[0]): Promise<StoredJob[]> {
  const { status = null, type = null, limit } = query;
  const jobs: StoredJob[] = [];
  let { offset } = query;
  for (let next = 0; jobs.length < limit; await nextTurn()) {
    const first = db.get<{ seq: number }>(FIRST_FROM, next);
    if (!first) break;
    const range = [first.seq, (next = first.seq + SCAN_BATCH_SIZE), status, type];
    const skipped = offset > 0 ? Math.min(offset, db.get<{ count: number }>(COUNT, ...range)!.count) : 0;
    for (const row of db.all<JobRow>(LIST, ...range, limit - jobs.length, offset)) jobs.push(jobOf(row));
    offset -= skipped;
  }
  return jobs;
}

/** The jobs in an open file. Closing the store closes the connection. */
export function sqliteStore(db: Connection, { lease, patience }: JobsSettings): JobStore {
  const reserve = new DiskReserve(db);
  // The wait for the lock is shorter than `patience`, so that a caller who gives up is told of the lock, and not merely
  // that the store did not answer.
  const writer = new GroupCommitWriter(db, Math.min(patience / 4, 1_000), undefined, reserve);
  const notifier = new ChangeNotifier(db);
  const additions = new WriteBatcher<NewJob, boolean>(writer, (collect) =>
    writer.write(() => addJobs(db, reserve, collect())),
  );

  /** Resolves once the latest change that a caller asked for is stored or has failed, and so every earlier one too. */
  let latestChange: Promise<unknown> = Promise.resolve();

  function asChange<T>(write: Promise<T>): Promise<T> {
    latestChange = write.catch(() => {});
    return write;
  }

  /** Writes wait a moment to share a commit, and a read that ran at once would overtake them. */
  const afterChanges = <T>(read: () => T | Promise<T>): Promise<T> => latestChange.then(read);

  async function notifyIfEnded(id: string, write: Promise<boolean>): Promise<boolean> {
    if (!(await asChange(write))) return false;
    notifier.notifyEnded(id);
    // The job may have freed a slot under a stored limit.
    notifier.notifyQueued();
    return true;
  }

  return {
    async add(job) {
      const added = await asChange(additions.add(job, job.args.length));
      if (added) notifier.notifyQueued(job.type);
      return added;
    },
    read: (ids) => afterChanges(() => ids.map((id) => db.get<JobRow>(READ, id)).map((row) => row && jobOf(row))),
    readStates: (ids) => afterChanges(() => ids.map((id) => readState(db, id))),
    list: (query) => afterChanges(() => list(db, query)),
    cancel: (id) =>
      notifyIfEnded(
        id,
        writer.writeProgress(() => db.run(CANCEL, Date.now(), id) > 0),
      ),
    remove: (id) =>
      notifyIfEnded(
        id,
        writer.free(() => db.run(REMOVE, id) > 0 && db.run(COUNT_REMOVAL) > 0),
      ),
    async retry(id) {
      const retried = await asChange(writer.write(() => db.run(RETRY, Date.now(), Date.now(), id) > 0));
      if (retried) notifier.notifyQueued();
      return retried;
    },
    counts: (type) => afterChanges(() => counts(db, type)),
    async limit(type, limit) {
      await writer.write(() => setLimit(db, type, limit));
      notifier.notifyQueued(type);
    },
    prune: (endedBy, only) =>
      writer.free((diskFull) =>
        prune(db, PRUNED_STATUSES[only ?? 'all'], endedBy, diskFull ? FULL_DISK_PRUNE_BATCH_SIZE : PRUNE_BATCH_SIZE),
      ),
    setBookmark: (reader, at, ttl) =>
      writer.writeProgress(() => {
        db.run(DROP_BOOKMARKS, reader, Date.now());
        if (at !== undefined) db.run(SET_BOOKMARK, reader, Math.floor(at), Date.now() + ttl);
      }),
    oldestBookmark: () =>
      afterChanges(() => db.get<{ at: number | null }>(OLDEST_BOOKMARK, Date.now())?.at ?? undefined),
    createConsumer: (type) => new SqliteConsumer(writer, notifier, type, lease),
    watch: (report) => notifier.onEnded(report),
    isTransient: (error) => isBusy(error) || lacksRoom(error),
    async close() {
      await writer.flush();
      await latestChange;
      notifier.stop();
      closeDatabase(db);
    },
  };
}
