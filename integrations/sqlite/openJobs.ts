import { createJobs } from '../jobs/jobs.js';
import { jobsSettings } from '../jobs/options.js';
import type { AnyHandlers, HandlersByType, Jobs, JobsOptions } from '../jobs/types.js';
import { openDatabase } from './open.js';
import { JOBS_FORMAT } from './schema.js';
import { sqliteStore } from './store.js';

/**
 * Opens the durable job queue in a SQLite file, which it creates if need be. Any number of processes on one machine
 * may share the file. A file of another kind, or of a newer format, is refused and left as it is.
 *
 * On Node 20 it needs the package `better-sqlite3` or `libsql`.
 *
 * @example
 * ```ts
 * const jobs = await openJobs<{ double: (n: number) => number }>('jobs.db');
 * jobs.work('double', (n) => n * 2).subscribe();
 * await jobs.submit('double', 21, { id: 'answer' });
 * await jobs.result('answer'); // Right(42)
 * await jobs.close();
 * ```
 */
export async function openJobs<Handlers extends HandlersByType<Handlers> = AnyHandlers>(
  file: string | URL,
  options: JobsOptions = {},
): Promise<Jobs<Handlers>> {
  const settings = jobsSettings(options);
  const db = await openDatabase(file, JOBS_FORMAT, settings.patience);
  return createJobs(sqliteStore(db, settings), settings);
}
