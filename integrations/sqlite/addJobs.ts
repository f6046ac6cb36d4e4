import type { NewJob } from '../jobs/store.js';
import { Code, codeOf, type Connection, fullError } from './driver.js';
import type { Parameter } from './loadDriver.js';
import type { DiskReserve } from './diskReserve.js';

const INSERT =
  'INSERT INTO jobs (id, type, status, priority, due_at, wake_at, created_at, updated_at, policy, args) VALUES';
const ROW = `(?, ?, 'pending', ?, ?, ?, ?, ?, ?, ?)`;
const ADD_IF_NEW = `${INSERT} ${ROW} ON CONFLICT (id) DO NOTHING`;
const EXISTS = 'SELECT 1 FROM jobs WHERE id = ?';
const ANY_UNENDED = 'SELECT 1 FROM counts WHERE pending + running > 0';

function rowOf({ id, type, args, policy, priority, delay, createdAt }: NewJob, now: number): Parameter[] {
  const due = now + delay;
  return [id, type, priority, due, delay > 0 ? due : null, createdAt, createdAt, policy, args];
}

/** Inserts jobs, and returns for each whether it was added: one whose id is taken is not. Call it in a transaction. */
export function addJobs(db: Connection, reserve: DiskReserve, jobs: NewJob[]): boolean[] {
  const bytes = jobs.reduce((sum, { args }) => sum + args.length, 0);
  // On a nearly full disk, refuse new jobs while others are unfinished. If new jobs took every page that pruning frees,
  // the backlog could not end, and nothing more could be pruned.
  if (reserve.isScarce(bytes) && db.get(ANY_UNENDED) && jobs.some(({ id }) => !db.get(EXISTS, id))) throw fullError();
  const now = Date.now();
  const rows = jobs.map((job) => rowOf(job, now));
  if (rows.length > 1 && addAllOrNone(db, rows)) return rows.map(() => true);
  return rows.map((row) => db.run(ADD_IF_NEW, ...row) > 0);
}

/**
 * Inserts all rows with one statement, which takes less than half the time of one for each. Returns false, having added
 * none, if an id is taken.
 */
function addAllOrNone(db: Connection, rows: Parameter[][]): boolean {
  try {
    db.run(`${INSERT} ${rows.map(() => ROW).join()}`, ...rows.flat());
    return true;
  } catch (error) {
    // An id is taken. SQLite has undone this statement, and the transaction goes on.
    if (codeOf(error) === Code.CONSTRAINT) return false;
    throw error;
  }
}
