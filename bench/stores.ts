// Job stores that last for one side of a suite.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Jobs, openJobs as openOnRedis } from 'rxjs-sluice/bullmq';
import { openJobs as openOnSqlite } from 'rxjs-sluice/sqlite';

export const double = async (n: number): Promise<number> => n * 2;
export type Doubling = Jobs<{ double: typeof double }>;
export type Address = { host: string; port: number };

export async function inFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), 'sluice-bench-'));
  return use(folder).finally(() => rm(folder, { recursive: true }));
}

/** A redis-server that keeps nothing on disk. */
export async function withRedis<T>(use: (connection: Address) => Promise<T>): Promise<T> {
  const host = '127.0.0.1';
  const probe = createServer().listen(0, host);
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');

  const redis = spawn('redis-server', ['--bind', host, '--port', String(port), '--save', '']);
  try {
    await new Promise((resolve, reject) => {
      let log = '';
      redis.stdout.on('data', (text) => (log += text).includes('Ready to accept connections') && resolve(log));
      redis.on('error', reject).on('close', () => reject(new Error(`redis-server did not start:\n${log}`)));
    });
    return await use({ host, port });
  } finally {
    redis.kill();
  }
}

type Side = (jobs: Doubling) => Promise<number>;
const closing = (jobs: Doubling, side: Side): Promise<number> => side(jobs).finally(() => jobs.close());

export const onBullMq = (side: Side) => () =>
  withRedis(async (connection) => closing(await openOnRedis({ connection }), side));

export const onSqlite = (side: Side) => () =>
  inFolder(async (folder) => closing(await openOnSqlite(join(folder, 'jobs.db')), side));
