import { lastValueFrom, VirtualTimeScheduler } from 'rxjs';
import { createPool, fromIterable, mapConcurrent } from 'rxjs-sluice';
import { expect, it } from 'vitest';
import { collectGarbage, trackedObjects } from '../support/leaks.js';
import { range } from '../support/sources.js';

const perKey = { concurrency: 1, rate: { limit: 1, per: 100 }, pauseFor: () => 50 };

it('keeps nothing of a million keys that have come and gone', async () => {
  const scheduler = new VirtualTimeScheduler(undefined, Infinity);
  const pool = createPool({ perKey, scheduler });
  async function heapAfter(from, to) {
    for (let first = from; first < to; first += 10_000) {
      await lastValueFrom(fromIterable(range(10_000)).pipe(mapConcurrent(() => 0, { pool, key: (n) => first + n })));
      scheduler.flush();
    }
    await collectGarbage();
    return process.memoryUsage().heapUsed;
  }
  const before = await heapAfter(0, 50_000);

  // Anything that was kept would take at least 8 bytes a key.
  expect((await heapAfter(50_000, 1_050_000)) - before).toBeLessThan(4e6);
  expect(pool.stats().succeeded).toBe(1_050_000);
});

it('keeps a key only while it has work, a pause or a start inside its window', async () => {
  const [scheduler, keys] = [new VirtualTimeScheduler(undefined, Infinity), trackedObjects()];
  const pool = createPool({ perKey, scheduler });
  await pool.run(() => 0, { key: keys.make(1) });
  await pool.run(() => Promise.reject(new Error('busy')), { key: keys.make(2) });
  pool.pause(500, { key: keys.make(3) });
  await pool.run(() => 0, { key: keys.make(4), cost: 2 });
  await pool.run(() => 0, { key: keys.make(5), signal: AbortSignal.abort() });
  pool.stats({ key: keys.make(6) });
  pool.resume({ key: keys.make(7) });
  expect(await keys.alive()).toBeGreaterThanOrEqual(3);
  scheduler.flush();

  expect([await keys.retained(), scheduler.now()]).toEqual([0, 500]);
  expect(pool.stats().submitted).toBe(4);
});
