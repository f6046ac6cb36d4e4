import { createJobs } from '../jobs/jobs.js';
import { jobsSettings } from '../jobs/options.js';
import type { AnyHandlers, HandlersByType, Jobs, JobsOptions } from '../jobs/types.js';
import { openDatabase } from './open.js';
import { JOBS_FORMAT } from './schema.js';
import { sqliteStore } from './store.js';

/**
 * Opens a durable job queue in a SQLite file, which any number of processes on one machine may share. It creates the
 * file if there is none, and only the owner can read a new file.
 *
 * Before Node 22.13 it needs the package `libsql` or `better-sqlite3`. The guide is `docs/jobs.md`.
 *
 * @typeParam Handlers For each type of job, the type of its handler.
 * @param file A path, or a `URL` object with the scheme `file:`. Its directory must exist. `:memory:` is refused.
 * @throws An error named `StoreFormatError` if the file is of another kind or of a newer format. The file is left as it
 *   is.
 * @throws An error named `StoreUnavailableError` if SQLite cannot open the file, or it stays locked for `patience`.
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
