// Job stores that last for one side of a suite.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Jobs, openJobs as openOnRedis } from 'rxjs-sluice/bullmq';
import { openJobs as openOnSqlite } from 'rxjs-sluice/sqlite';
import { startRedis } from '../examples/anywhere/redis.js';
import type { Reading } from './suite.js';

export const double = async (n: number): Promise<number> => n * 2;
export type Doubling = Jobs<{ double: typeof double }>;
export type Address = { host: string; port: number };

export async function inFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), 'sluice-bench-'));
  return use(folder).finally(() => rm(folder, { recursive: true }));
}

/** A redis-server that leaves the syncing of its append-only file to the system. */
export const withRedis = <T>(use: (connection: Address) => Promise<T>): Promise<T> =>
  inFolder(async (folder) => {
    const redis = await startRedis(folder, { appendfsync: 'no' });
    return use(redis.connection).finally(() => redis.kill());
  });

const submittedAtOnce = 1_000;

/** Submits jobs at mixed priorities. */
export async function fill(jobs: Doubling, count: number): Promise<void> {
  for (let done = 0; done < count; done += submittedAtOnce) {
    await Promise.all(
      Array.from({ length: submittedAtOnce }, (_, n) => jobs.submit('double', 1, { priority: n % 10 })),
    );
  }
}

type Side = (jobs: Doubling) => Promise<number | Reading>;
const closing = (jobs: Doubling, side: Side): ReturnType<Side> => side(jobs).finally(() => jobs.close());

export const onBullMq = (side: Side) => () =>
  withRedis(async (connection) => closing(await openOnRedis({ connection }), side));

export const onSqlite = (side: Side) => () =>
  inFolder(async (folder) => closing(await openOnSqlite(join(folder, 'jobs.db')), side));

/** A SQLite file, or a Redis. */
export type Location = string | Address;

export const openAt = (location: Location, options: { lease?: number } = {}): Promise<Doubling> =>
  typeof location === 'string' ? openOnSqlite(location, options) : openOnRedis({ connection: location, ...options });
