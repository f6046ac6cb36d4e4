import { createPool, type ResourceOptions, type RunOptions } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { unhandledErrors } from '../support/leaks.js';
import { range } from '../support/sources.js';
import { now, runOut, sleep, useVirtualTime } from '../support/time.js';
import { endings, steadily, timeOf } from './support.js';

useVirtualTime();

function poolOf(concurrency: number, options: Partial<ResourceOptions<number>> = {}) {
  const destroyed: string[] = [];
  let made = 0;
  const destroy = (id: number) => destroyed.push(`${id} @${now()}`);
  const pool = createPool({ concurrency, resource: { create: () => made++, destroy, ...options } });
  const used: number[] = [];
  const use = (takes = 10, options?: RunOptions) =>
    pool.run(({ resource }) => (used.push(resource), sleep(takes)), options);
  return { pool, use, used, destroyed };
}

describe('resources', () => {
  it('are one per running attempt, reused, and destroyed on close', async () => {
    const { pool, use, used, destroyed } = poolOf(2);
    expect(pool.stats().resources).toBe(0);
    await endings(use(), use(), use(), use());
    await pool.close();
    expect([used, destroyed, pool.stats().resources]).toEqual([[0, 1, 0, 1], ['0 @20', '1 @20'], 0]);
  });

  it('are made at once up to min, and shrink to it when idle', async () => {
    const { pool, use, destroyed } = poolOf(3, { min: 1, idleTimeout: 100 });
    expect(pool.stats().resources).toBe(1);
    await endings(use(10), use(20), use(30));
    expect(destroyed).toEqual(['0 @110', '1 @120']);
  });

  it('are not handed out past maxAge', async () => {
    const { use, used, destroyed } = poolOf(1, { maxAge: 15 });
    await endings(use(), use(), use());
    expect([used, destroyed]).toEqual([[0, 0, 1], ['0 @20']]);
  });

  it('grow only when growAt tasks wait', () => {
    const { pool, use } = poolOf(8, { growAt: 3 });
    expect(range(5).map(() => (void use(), pool.stats().resources))).toEqual([1, 1, 1, 2, 3]);
  });

  it('are destroyed when their task was abandoned', async () => {
    const { use, used, destroyed } = poolOf(1);
    await endings(use(500, { timeout: 5, abandonAfter: 10 }), use());
    expect([used, destroyed]).toEqual([[0, 1], ['0 @15']]);
  });

  it('are made side by side, outside the timeout', async () => {
    const { use } = poolOf(2, { create: () => sleep(50, 0) });
    expect(await endings(use(10, { timeout: 20 }), use(), use())).toEqual(['ok @60', 'ok @60', 'ok @70']);
  });

  it.for([
    [undefined, 'Thrown @0'],
    [steadily(50), 'ok @60'],
  ] as const)('fail one attempt when create fails, with retry %j', async ([retry, first]) => {
    const create = vi.fn<() => number | Promise<number>>(() => 1).mockRejectedValueOnce(new Error('refused'));
    const { use } = poolOf(1, { create });
    expect(await endings(use(10, { retry }), use())).toEqual([first, 'ok @10']);
  });

  it('do not spin on a create that always throws', async () => {
    const create = vi.fn((): number => {
      throw new Error('refused');
    });
    const { use } = poolOf(2, { create, min: 2 });
    expect(await endings(use(), use())).toEqual(['Thrown @0', 'Thrown @0']);
    expect(create).toHaveBeenCalledTimes(3);
  });

  it('are not taken by a permit', async () => {
    const { pool } = poolOf(1);
    await pool.acquire();
    expect(pool.stats()).toMatchObject({ running: 1, resources: 0 });
  });

  it('make close wait for one that is still being made, and for its end', async () => {
    const { pool } = poolOf(1, { min: 1, create: () => sleep(50, 0), destroy: () => sleep(5) });
    const closed = timeOf(pool.close());
    await runOut();
    expect(await closed).toBe(55);
  });

  it('report a failing destroy, and close all the same', async () => {
    const errors = unhandledErrors();
    const cause = new Error('stuck');
    await poolOf(1, { min: 1, destroy: () => Promise.reject(cause) }).pool.close();
    await runOut();
    expect(errors).toEqual([cause]);
  });
});
