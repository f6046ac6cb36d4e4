// Whether a worker slows down or grows when the store holds many more jobs. They are all pending, at mixed priorities.
import assert from 'node:assert/strict';
import { lastValueFrom, take, toArray } from 'rxjs';
import { rights } from 'rxjs-sluice';
import { nanosecondsPerItem, peakMebibytes } from '../measure.js';
import { double, type Doubling, fill, onBullMq, onSqlite } from '../stores.js';
import { defineSuite } from '../suite.js';

const taken = 1_000;

const holding = (stored: number) => async (jobs: Doubling) => {
  await fill(jobs, stored);
  const figure = await nanosecondsPerItem(
    taken,
    () => lastValueFrom(jobs.work('double', double, { concurrency: 16 }).pipe(rights(), take(taken), toArray())),
    (values) => assert.deepEqual(values, new Array(taken).fill(2)),
  );
  return { figure, details: { 'Peak MiB': peakMebibytes() } };
};

export const suite = defineSuite({
  title: 'Taking, running and ending a job, 16 at a time, by the number stored',
  unit: 'ns per job',
  sides: {
    'SQLite, 10,000': onSqlite(holding(10_000)),
    'SQLite, 1,000,000': onSqlite(holding(1_000_000)),
    'BullMQ, 10,000': onBullMq(holding(10_000)),
    'BullMQ, 1,000,000': onBullMq(holding(1_000_000)),
  },
  comparisons: [
    { ours: 'SQLite, 1,000,000', peer: 'SQLite, 10,000', atMost: 1.2 },
    { ours: 'BullMQ, 1,000,000', peer: 'BullMQ, 10,000', atMost: 1.2 },
  ],
});
