import { expect, it } from 'vitest';
import { FairLimit, FairLimitShare } from '../../../integrations/server/fairLimit.js';

function jobWanting(limit, calls) {
  const share = new FairLimitShare(limit);
  return Object.assign(share, { answers: Array.from({ length: calls }, () => share.take()) });
}

it('gives jobs all that they want while that is well within the limit', () => {
  const limit = new FairLimit(4_000);
  expect([1_000, 1_000, 1_000, 500].map((calls) => jobWanting(limit, calls).taken)).toEqual([1_000, 1_000, 1_000, 500]);
});

it('leaves a newcomer its first eight, however many jobs hang', () => {
  const limit = new FairLimit(4_000);
  for (let job = 0; job < 50; job++) jobWanting(limit, 1_000);
  expect(jobWanting(limit, 100).taken).toBe(8);
});

it('evens out the shares as calls end, and never passes its ceiling', () => {
  const limit = new FairLimit(700, 700);
  const jobs = [1, 2, 3, 4].map(() => jobWanting(limit, 5_000));
  for (let round = 0; round < 1_000; round++) {
    for (const job of jobs) if (job.taken > 0) job.giveBack();
    expect(limit.used).toBeLessThanOrEqual(700);
  }
  for (const { taken } of jobs) expect(Math.abs(taken - 170)).toBeLessThanOrEqual(3);
});

it('ends the waits of a job that stops', async () => {
  const limit = new FairLimit(1, 1);
  const job = jobWanting(limit, 2);
  job.close();
  job.giveBack();
  expect([await Promise.all(job.answers), job.take(), limit.used]).toEqual([[true, false], false, 0]);
});
