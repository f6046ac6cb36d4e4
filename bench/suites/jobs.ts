// What a job costs from its submission until a worker has stored its outcome. Producer and worker share a process.
// Each side has a Redis of its own, which keeps nothing on disk, while SQLite syncs every commit.
import assert from 'node:assert/strict';
import { Queue, Worker } from 'bullmq';
import { lastValueFrom, take, toArray } from 'rxjs';
import { nanosecondsPerItem } from '../measure.js';
import { type Address, double, type Doubling, onBullMq, onSqlite, withRedis } from '../stores.js';
import { defineSuite } from '../suite.js';

const items = 2_000;
const concurrency = 16;

const inputs = Array.from({ length: items }, (_, n) => n);

const measure = (pass: () => Promise<number[]>): Promise<number> =>
  nanosecondsPerItem(items, pass, (values) =>
    assert.deepEqual(
      values.sort((a, b) => a - b),
      inputs.map((n) => n * 2),
    ),
  );

const ours = (jobs: Doubling): Promise<number> =>
  measure(async () => {
    const done = lastValueFrom(jobs.work('double', double, { concurrency }).pipe(take(items), toArray()));
    await Promise.all(inputs.map((n) => jobs.submit('double', n)));
    return (await done).map((result) => (result._tag === 'Right' ? result.right : NaN));
  });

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

export const suite = defineSuite({
  title: `${items.toLocaleString('en')} trivial jobs submitted at once, ${concurrency} at a time, until all are done`,
  unit: 'ns per job',
  sides: {
    'BullMQ store': onBullMq(ours),
    'SQLite store': onSqlite(ours),
    'bare BullMQ': () => withRedis(bare),
  },
  comparisons: [
    { ours: 'BullMQ store', peer: 'bare BullMQ', atMost: 1.3 },
    { ours: 'SQLite store', peer: 'bare BullMQ', atMost: 0.8 },
  ],
});
