// The steps of a job from `pending` to its end. Call the functions that write inside a transaction.
import { type Claim, MAX_LOSSES, type Verdict } from '../jobs/store.js';
import type { Connection } from './driver.js';
import { startQuota } from './limits.js';
import { READY } from './schema.js';

/** No `seq` is used twice and `attempts` only grows, so the two tell a claim from every later one. */
export interface SqliteClaim extends Claim {
  readonly seq: number;
}

/** The most jobs that one write wakes, so that many which become due together do not keep the write lock for long. */
const WAKE_BATCH_SIZE = 1_000;

const STILL_CLAIMED = `seq = ? AND attempts = ? AND status = 'running'`;
const READY_IN_ORDER = `FROM jobs INDEXED BY jobs_ready WHERE type = ? AND ${READY} ORDER BY priority DESC, due_at, seq`;
const TIMED = 'FROM jobs INDEXED BY jobs_timed WHERE type = ?';

const NEXT = `SELECT seq, json_quote(id) AS id, args, policy, priority, attempts, losses, progress ${READY_IN_ORDER} LIMIT ?`;
const ANY_READY = `SELECT 1 ${READY_IN_ORDER} LIMIT 1`;
const NEXT_WAKE = `SELECT wake_at AS at ${TIMED} AND wake_at IS NOT NULL ORDER BY wake_at LIMIT 1`;
const WAKE = `
  UPDATE jobs SET
    status = iif(status = 'running' AND losses >= ${MAX_LOSSES}, 'failed', 'pending'),
    error = iif(status = 'running' AND losses >= ${MAX_LOSSES}, NULL, error),
    losses = losses + (status = 'running'),
    updated_at = iif(status = 'running', ?, updated_at),
    wake_at = NULL
  WHERE seq IN (SELECT seq ${TIMED} AND wake_at <= ? ORDER BY wake_at LIMIT ${WAKE_BATCH_SIZE})
  RETURNING status`;
const START = `
  UPDATE jobs SET status = 'running', attempts = attempts + 1, wake_at = ?, updated_at = ?
  WHERE seq IN (SELECT value FROM json_each(?))`;
const RENEW = `UPDATE jobs SET wake_at = ? WHERE ${STILL_CLAIMED}`;
const END = `UPDATE jobs SET status = ?, result = ?, error = ?, wake_at = NULL, updated_at = ? WHERE ${STILL_CLAIMED}`;
const RETRY = `UPDATE jobs SET status = 'pending', error = ?, progress = ?, due_at = ?, wake_at = ?, updated_at = ? WHERE ${STILL_CLAIMED}`;
const RELEASE = `UPDATE jobs SET status = 'pending', wake_at = ?, due_at = coalesce(?, due_at), updated_at = ? WHERE ${STILL_CLAIMED}`;

const nextWake = (db: Connection, type: string): number => db.get<{ at: number }>(NEXT_WAKE, type)?.at ?? Infinity;

/**
 * The earliest time at which a job can be claimed, or a job's delay or lease runs out, unless the queue changes first.
 * It needs no write lock.
 */
export function nextDue(db: Connection, type: string): number {
  const from = db.get(ANY_READY, type) ? startQuota(db, type, Date.now()).from : Infinity;
  return from === 0 ? 0 : Math.min(from, nextWake(db, type));
}

/** Whether any job was queued, and whether any failed for having lost its worker too often. */
export interface WakeResult {
  readonly queued: boolean;
  readonly failed: boolean;
}

/** Queues the jobs whose delay or lease has run out. */
export function wake(db: Connection, type: string, now: number): WakeResult {
  const rows = nextWake(db, type) <= now ? db.all<{ status: string }>(WAKE, now, type, now) : [];
  return { queued: rows.some((row) => row.status === 'pending'), failed: rows.some((row) => row.status === 'failed') };
}

type ClaimRow = Omit<SqliteClaim, 'progress'> & { readonly progress: string | null };

/** Claims up to `max` ready jobs in queue order, and marks them as running. */
export function claimNext(db: Connection, type: string, max: number, now: number, lease: number): SqliteClaim[] {
  const rows = max > 0 ? db.all<ClaimRow>(NEXT, type, max) : [];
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

/** Extends a claim's lease. Returns false if the claim is lost. */
export const renew = (db: Connection, { seq, attempts }: SqliteClaim, until: number): boolean =>
  db.run(RENEW, until, seq, attempts) > 0;

/** Stores a verdict. Returns false, and changes nothing, if the claim is lost. */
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
      // A delayed job also loses its place in the queue. Otherwise, under a rate, it would use up every window ahead of
      // the jobs behind it.
      const due = verdict.delay ? now + verdict.delay : null;
      return db.run(RELEASE, due, due, now, seq, attempts) > 0;
    }
  }
}
