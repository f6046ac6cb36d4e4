// Whether a start costs more when more keys are waiting. Each pass has the same number of tasks.
import assert from 'node:assert/strict';
import { from, lastValueFrom } from 'rxjs';
import { createPool, mapConcurrent, type Pool } from 'rxjs-sluice';
import { median } from '../measure.js';
import { defineSuite } from '../suite.js';
import { concurrency, task } from '../workload.js';

const tasks = Array.from({ length: 300_000 }, (_, n) => n);

type Submit = (pool: Pool, key: (n: number) => number) => Promise<unknown>;

const calls: Submit = (pool, key) => Promise.all(tasks.map((n) => pool.run(() => task(n), { key: key(n) })));
const mapper: Submit = (pool, key) => lastValueFrom(from(tasks).pipe(mapConcurrent(task, { pool, key })));

/** Queues all tasks on a paused pool, and gives the nanoseconds for each from then on. */
async function pass(submit: Submit, keys: number): Promise<number> {
  const pool = createPool({ concurrency, perKey: { concurrency: 2 } });
  pool.pause();
  const done = submit(pool, (n) => n % keys);
  const start = performance.now();
  pool.resume();
  await done;
  assert.equal(pool.stats().succeeded, tasks.length);
  return ((performance.now() - start) * 1e6) / tasks.length;
}

const side = (submit: Submit, keys: number) => async (): Promise<number> => {
  await pass(submit, keys);
  return median([await pass(submit, keys), await pass(submit, keys), await pass(submit, keys)]);
};

export const suite = defineSuite({
  title: 'Starting 300,000 queued tasks, by the number of keys that they have',
  unit: 'ns per task',
  sides: {
    'pool.run, 100 keys': side(calls, 100),
    'pool.run, 100,000 keys': side(calls, 100_000),
    'mapConcurrent, 100 keys': side(mapper, 100),
    'mapConcurrent, 100,000 keys': side(mapper, 100_000),
  },
  comparisons: [
    { ours: 'pool.run, 100,000 keys', peer: 'pool.run, 100 keys', atMost: 2 },
    { ours: 'mapConcurrent, 100,000 keys', peer: 'mapConcurrent, 100 keys', atMost: 2 },
  ],
});
