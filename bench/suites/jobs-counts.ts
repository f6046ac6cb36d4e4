// Whether `counts` slows down when the store holds many more jobs.
import assert from 'node:assert/strict';
import { nanosecondsPerItem } from '../measure.js';
import { type Doubling, fill, onBullMq, onSqlite } from '../stores.js';
import { defineSuite } from '../suite.js';

const calls = 2_000;

const holding = (stored: number) => async (jobs: Doubling) => {
  await fill(jobs, stored);
  return nanosecondsPerItem(
    calls,
    async () => {
      for (let done = 1; done < calls; done++) await jobs.counts();
      return jobs.counts();
    },
    ({ pending }) => assert.equal(pending, stored),
  );
};

export const suite = defineSuite({
  title: 'Counting the jobs, by the number stored',
  unit: 'ns per call',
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
