import { NEVER, of } from 'rxjs';
import { createPool, fromIterable, mapConcurrent } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { observe } from '../support/observe.js';
import { endless, metered, range } from '../support/sources.js';
import { advance, forever, runOut, sleep, useVirtualTime } from '../support/time.js';
import { endings, timeOf } from './support.js';

useVirtualTime();

describe('idle', () => {
  it('resolves at once on an empty pool', async () => {
    expect(await timeOf(createPool().idle())).toBe(0);
  });

  it.for([
    ['a delayed task', 10, { delay: 40 }, 50],
    ['a promise that outlived its timeout', 70, { timeout: 5 }, 70],
    ['such a promise to be abandoned', 70, { timeout: 5, abandonAfter: 20 }, 25],
  ] as const)('waits for %s', async ([, takes, options, time]) => {
    const pool = createPool();
    void pool.run(() => sleep(takes), options);
    const idle = timeOf(pool.idle());
    await runOut();
    expect(await idle).toBe(time);
  });
});

describe('close', () => {
  it.for([
    [{}, range(10).map((i) => `ok @${10 * i + 10}`), 100],
    [{ queued: 'reject' }, ['ok @10', ...range(9).map(() => 'closed @0')], 10],
    [{ timeout: 15 }, ['ok @10', ...range(9).map(() => 'Cancelled @15')], 15],
  ] as const)('with %j gives 1 running and 9 waiting callers an outcome each', async ([options, expected, time]) => {
    const pool = createPool({ concurrency: 1 });
    const calls = range(10).map(() => pool.run(() => sleep(10)));
    const closed = timeOf(pool.close(options));
    expect(await endings(...calls)).toEqual(expected);
    expect(await closed).toBe(time);
  });

  it('refuses new work, but for subtasks', async () => {
    const pool = createPool();
    const parent = pool.run((context) => sleep(5).then(() => context.pool.run(() => sleep(5))));
    void pool.close();
    expect(
      await endings(
        parent,
        pool.run(() => 1),
        pool.acquire(),
        pool.barrier(() => 1),
      ),
    ).toEqual(['ok @10', 'closed @0', 'closed @0', 'closed @0']);
  });

  it('names what its timeout cut short', async () => {
    const pool = createPool({ concurrency: 3 });
    void pool.run(forever, { name: 'straggler', timeout: 1 });
    void pool.acquire({ name: 'permit' });
    void pool.run(() => sleep(1), { name: 'quick' });
    observe(
      of(1, 2).pipe(
        mapConcurrent(
          function save() {
            return NEVER;
          },
          { pool },
        ),
      ),
    );
    const closed = pool.close({ timeout: 50 });
    await runOut();
    expect((await closed).unfinished.sort()).toEqual(['permit', 'save[0]', 'save[1]', 'straggler']);
  });

  it('gives a second call the same promise, and leaves no timer', async () => {
    const pool = createPool();
    void pool.run(() => sleep(10));
    const closed = pool.close({ timeout: 1_000 });
    expect(pool.close({ timeout: 500 })).toBe(closed);
    await advance(10);
    expect(await closed).toEqual({ unfinished: [] });
    expect(pool.close({ timeout: 500 })).toBe(closed);
    expect(vi.getTimerCount()).toBe(0);
  });

  it.for([
    [undefined, 0],
    [40, 40],
  ] as const)('after pause(%s) runs what waits at %i', async ([ms, time]) => {
    const pool = createPool();
    pool.pause(ms);
    const call = pool.run(() => 1);
    void pool.close();
    expect(await endings(call)).toEqual([`ok @${time}`]);
  });

  it('stops an endless source, and the stream errors', async () => {
    const pool = createPool({ concurrency: 2 });
    const source = metered(endless());
    const seen = observe(fromIterable(source).pipe(mapConcurrent((n) => sleep(10, n), { pool })));
    await advance(15);
    void pool.close();
    await runOut();
    expect([seen.state, seen.inputs, source.read, source.returns]).toEqual(['errored', range(4), 4, 1]);
  });

  it('refuses a later mapper at once', async () => {
    const pool = createPool();
    await pool.close();
    expect(observe(NEVER.pipe(mapConcurrent(forever, { pool }))).error).toMatchObject({
      name: 'StoppedError',
      cause: { _tag: 'Rejected', reason: 'closed' },
    });
  });

  it('has a later stage reject what earlier ones still give', async () => {
    const pool = createPool();
    const stage = mapConcurrent((n: number) => sleep(10, n), { pool });
    const seen = observe(of(1, 2).pipe(stage, stage));
    void pool.close();
    await runOut();
    expect([seen.state, seen.timeline]).toEqual(['complete', ['1 Rejected @10', '2 Rejected @10']]);
    expect(seen.failures[0]).toMatchObject({ attempts: 0, error: { reason: 'closed' } });
  });
});
