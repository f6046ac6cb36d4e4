// The steps of a job from `pending` to its end. Those that write run inside a transaction.
import { type Claim, MAX_LOSSES, type Verdict } from '../jobs/store.js';
import type { Connection } from './driver.js';
import { allowance } from './limits.js';
import { READY } from './schema.js';

/** No `seq` is used twice and `attempts` only grows, so the two tell a claim from every later one. */
export interface SqliteClaim extends Claim {
  readonly seq: number;
}

/** So that a great many jobs that become due together do not hold the lock for long. */
const WAKE_AT_ONCE = 1_000;

const HELD = `seq = ? AND attempts = ? AND status = 'running'`;
const IN_TURN = `FROM jobs INDEXED BY jobs_ready WHERE type = ? AND ${READY} ORDER BY priority DESC, due_at, seq`;
const TIMED = 'FROM jobs INDEXED BY jobs_timed WHERE type = ?';

const NEXT = `SELECT seq, json_quote(id) AS id, args, policy, priority, attempts, losses, progress ${IN_TURN} LIMIT ?`;
const ANY_READY = `SELECT 1 ${IN_TURN} LIMIT 1`;
const NEXT_WAKE = `SELECT wake_at AS at ${TIMED} AND wake_at IS NOT NULL ORDER BY wake_at LIMIT 1`;
const WAKE = `
  UPDATE jobs SET
    status = iif(status = 'running' AND losses >= ${MAX_LOSSES}, 'failed', 'pending'),
    error = iif(status = 'running' AND losses >= ${MAX_LOSSES}, NULL, error),
    losses = losses + (status = 'running'),
    updated_at = iif(status = 'running', ?, updated_at),
    wake_at = NULL
  WHERE seq IN (SELECT seq ${TIMED} AND wake_at <= ? ORDER BY wake_at LIMIT ${WAKE_AT_ONCE})
  RETURNING status`;
const START = `
  UPDATE jobs SET status = 'running', attempts = attempts + 1, wake_at = ?, updated_at = ?
  WHERE seq IN (SELECT value FROM json_each(?))`;
const RENEW = `UPDATE jobs SET wake_at = ? WHERE ${HELD}`;
const END = `UPDATE jobs SET status = ?, result = ?, error = ?, wake_at = NULL, updated_at = ? WHERE ${HELD}`;
const RETRY = `UPDATE jobs SET status = 'pending', error = ?, progress = ?, due_at = ?, wake_at = ?, updated_at = ? WHERE ${HELD}`;
const RELEASE = `UPDATE jobs SET status = 'pending', wake_at = ?, due_at = coalesce(?, due_at), updated_at = ? WHERE ${HELD}`;

const nextWake = (db: Connection, type: string): number => db.get<{ at: number }>(NEXT_WAKE, type)?.at ?? Infinity;

/** The date from which there is a job to claim or to wake, as things stand. It needs no lock. */
export function nextDue(db: Connection, type: string): number {
  const from = db.get(ANY_READY, type) ? allowance(db, type, Date.now()).from : Infinity;
  return from === 0 ? 0 : Math.min(from, nextWake(db, type));
}

/** Whether any job was queued, and whether any failed for having lost its worker too often. */
export interface Woken {
  readonly queued: boolean;
  readonly failed: boolean;
}

/** Queues the jobs whose delay or lease has run out. */
export function wake(db: Connection, type: string, now: number): Woken {
  const rows = nextWake(db, type) <= now ? db.all<{ status: string }>(WAKE, now, type, now) : [];
  return { queued: rows.some((row) => row.status === 'pending'), failed: rows.some((row) => row.status === 'failed') };
}

type Row = Omit<SqliteClaim, 'progress'> & { readonly progress: string | null };

/** Starts the jobs whose turn it is, `most` at most. */
export function claimNext(db: Connection, type: string, most: number, now: number, lease: number): SqliteClaim[] {
  const rows = most > 0 ? db.all<Row>(NEXT, type, most) : [];
  if (rows.length > 0) db.run(START, now + lease, now, JSON.stringify(rows.map((row) => row.seq)));
  return rows.map(({ seq, id, args, policy, priority, attempts, losses, progress }) => ({
    seq,
    id: JSON.parse(id) as string,
    args,
    policy,
    priority,
    attempts: attempts + 1,
    losses,
    progress: progress ?? undefined,
  }));
}

/** Says whether the claim still held. */
export const renew = (db: Connection, { seq, attempts }: SqliteClaim, until: number): boolean =>
  db.run(RENEW, until, seq, attempts) > 0;

/** Says whether the claim still held. */
export function settle(db: Connection, { seq, attempts }: SqliteClaim, verdict: Verdict, now: number): boolean {
  switch (verdict.kind) {
    case 'completed':
      return db.run(END, 'completed', verdict.result, null, now, seq, attempts) > 0;
    case 'failed':
      return db.run(END, 'failed', null, verdict.error, now, seq, attempts) > 0;
    case 'retry': {
      const { error, progress, delay } = verdict;
      return db.run(RETRY, error, progress, now + delay, delay > 0 ? now + delay : null, now, seq, attempts) > 0;
    }
    case 'release': {
      // With a delay it also loses its place, or under a rate it would take every window from the jobs behind it.
      const due = verdict.delay ? now + verdict.delay : null;
      return db.run(RELEASE, due, due, now, seq, attempts) > 0;
    }
  }
}
