// The stored limits of job types. Call the functions that write inside a transaction.
import type { JobLimit } from '../jobs/types.js';
import type { Connection } from './driver.js';

const READ = `
  SELECT concurrency, rate_limit AS most, rate_per AS per, window_at AS windowAt, window_starts AS starts,
    coalesce((SELECT running FROM counts WHERE counts.type = limits.type), 0) AS running
  FROM limits WHERE type = ?`;
// Setting a limit keeps the rate's open window. Otherwise each process that sets it at start-up would open a new one.
const SET = `
  INSERT INTO limits (type, concurrency, rate_limit, rate_per) VALUES (?, ?, ?, ?)
  ON CONFLICT (type) DO UPDATE SET
    concurrency = excluded.concurrency, rate_limit = excluded.rate_limit, rate_per = excluded.rate_per`;
const DELETE = 'DELETE FROM limits WHERE type = ?';
const COUNT_STARTS = 'UPDATE limits SET window_at = ?, window_starts = ? WHERE type = ?';

interface LimitRow {
  readonly concurrency: number | null;
  readonly most: number | null;
  readonly per: number | null;
  readonly windowAt: number;
  readonly starts: number;
  readonly running: number;
}

/** What a type's stored concurrency and rate allow at one moment. */
export interface StartQuota {
  /** How many jobs may start now. */
  readonly jobs: number;
  /** The time from which a job may start: 0 for now, and Infinity if a running job must end first. */
  readonly from: number;
  /** The rate's window: the open one, or the one that a start would open. */
  readonly window?: { readonly at: number; readonly starts: number } | undefined;
}

const UNLIMITED: StartQuota = { jobs: Infinity, from: 0 };

export function setLimit(db: Connection, type: string, { concurrency = Infinity, rate }: JobLimit): void {
  const most = concurrency === Infinity ? null : concurrency;
  if (most === null && !rate) db.run(DELETE, type);
  else db.run(SET, type, most, rate?.limit ?? null, rate?.per ?? null);
}

export function startQuota(db: Connection, type: string, now: number): StartQuota {
  const row = db.get<LimitRow>(READ, type);
  if (!row) return UNLIMITED;
  const { concurrency, most, per, windowAt, starts, running } = row;
  const slots = (concurrency ?? Infinity) - running;
  if (slots <= 0) return { jobs: 0, from: Infinity };
  if (most === null || per === null) return { jobs: slots, from: 0 };
  // A window that begins in the future was opened before the clock was set back.
  const open = starts > 0 && windowAt <= now && now < windowAt + per;
  const window = open ? { at: windowAt, starts } : { at: now, starts: 0 };
  if (window.starts >= most) return { jobs: 0, from: window.at + per };
  return { jobs: Math.min(slots, most - window.starts), from: 0, window };
}

/** Counts starts against the rate. */
export function countStarts(db: Connection, type: string, { window }: StartQuota, starts: number): void {
  if (window && starts > 0) db.run(COUNT_STARTS, window.at, window.starts + starts, type);
}
