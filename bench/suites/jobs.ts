// What a job costs from its submission until a worker has stored its outcome. Producer and worker share a process.
// Each side has a Redis of its own, which keeps nothing on disk, while SQLite syncs every commit.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Queue, Worker } from 'bullmq';
import { lastValueFrom, take, toArray } from 'rxjs';
import { type Jobs, openJobs as openOnRedis } from 'rxjs-sluice/bullmq';
import { openJobs as openOnSqlite } from 'rxjs-sluice/sqlite';
import { nanosecondsPerItem } from '../measure.js';
import { defineSuite } from '../suite.js';

const items = 2_000;
const concurrency = 16;

const double = async (n: number): Promise<number> => n * 2;
type Handlers = { double: typeof double };
type Address = { host: string; port: number };
const inputs = Array.from({ length: items }, (_, n) => n);

const measure = (pass: () => Promise<number[]>): Promise<number> =>
  nanosecondsPerItem(items, pass, (values) =>
    assert.deepEqual(
      values.sort((a, b) => a - b),
      inputs.map((n) => n * 2),
    ),
  );

async function ours(jobs: Jobs<Handlers>): Promise<number> {
  try {
    return await measure(async () => {
      const done = lastValueFrom(jobs.work('double', double, { concurrency }).pipe(take(items), toArray()));
      await Promise.all(inputs.map((n) => jobs.submit('double', n)));
      return (await done).map((result) => (result._tag === 'Right' ? result.right : NaN));
    });
  } finally {
    await jobs.close();
  }
}

async function bare(connection: Address): Promise<number> {
  const queue = new Queue<number>('double', { connection });
  const worker = new Worker<number, number>('double', (job) => double(job.data), { connection, concurrency });
  try {
    return await measure(async () => {
      const values: number[] = [];
      const done = new Promise<void>((resolve) =>
        worker.removeAllListeners('completed').on('completed', (_, value) => values.push(value) === items && resolve()),
      );
      await Promise.all([...inputs.map((n) => queue.add('double', n)), done]);
      return values;
    });
  } finally {
    await Promise.all([worker.close(), queue.close()]);
  }
}

const onRedis = (side: (connection: Address) => Promise<number>) => async () => {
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
    return await side({ host, port });
  } finally {
    redis.kill();
  }
};

export const suite = defineSuite({
  title: `${items.toLocaleString('en')} trivial jobs submitted at once, ${concurrency} at a time, until all are done`,
  unit: 'ns per job',
  sides: {
    'BullMQ store': onRedis(async (connection) => ours(await openOnRedis<Handlers>({ connection }))),
    'SQLite store': async () => {
      const folder = await mkdtemp(join(tmpdir(), 'sluice-bench-'));
      try {
        return await ours(await openOnSqlite<Handlers>(join(folder, 'jobs.db')));
      } finally {
        await rm(folder, { recursive: true });
      }
    },
    'bare BullMQ': onRedis(bare),
  },
  comparisons: [
    { ours: 'BullMQ store', peer: 'bare BullMQ', atMost: 1.42 },
    { ours: 'SQLite store', peer: 'bare BullMQ', atMost: 0.5 },
  ],
});
