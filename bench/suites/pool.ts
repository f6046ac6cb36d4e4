// What a promise for each task costs, when all are submitted at once. Every side ends with an array of plain values.
import assert from 'node:assert/strict';
import fastq from 'fastq';
import pLimit from 'p-limit';
import { createPool } from 'rxjs-sluice';
import { nanosecondsPerItem } from '../measure.js';
import { defineSuite } from '../suite.js';

const items = 200_000;
const concurrency = 16;

const task = async (n: number): Promise<number> => n * 2;
const array = Array.from({ length: items }, (_, n) => n);

const side = (pass: () => Promise<unknown[]>) => () =>
  nanosecondsPerItem(items, pass, (values) =>
    assert.ok(values.length === items && array.every((n) => values[n] === n * 2), 'A value is wrong or missing'),
  );

export const suite = defineSuite({
  title: `${items.toLocaleString('en')} trivial async tasks submitted at once, ${concurrency} at a time`,
  unit: 'ns per task',
  sides: {
    'pool.run': side(async () => {
      const pool = createPool({ concurrency });
      const results = await Promise.all(array.map((n) => pool.run(() => task(n))));
      return results.map((result) => result._tag === 'Right' && result.right);
    }),
    fastq: side(() => {
      const queue = fastq.promise(task, concurrency);
      return Promise.all(array.map((n) => queue.push(n)));
    }),
    'p-limit': side(() => {
      const limit = pLimit(concurrency);
      return Promise.all(array.map((n) => limit(task, n)));
    }),
  },
  comparisons: [
    { ours: 'pool.run', peer: 'fastq', atMost: 0.7 },
    { ours: 'pool.run', peer: 'p-limit', atMost: 0.7 },
  ],
});
