import { left, right } from 'fp-ts/lib/Either.js';
import { from } from 'rxjs';
import { createPool, mapConcurrent } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { observe } from '../support/observe.js';
import { range } from '../support/sources.js';
import { forever, now, runOut, sleep, useVirtualTime } from '../support/time.js';
import { ending, endings, failsOnce, steadily, Work } from './support.js';

useVirtualTime();

describe('the limit', () => {
  it('holds through pauses, rises at once, and shrinks without interrupting', async () => {
    const pool = createPool({ concurrency: 1 });
    const work = new Work();
    for (const i of range(6)) void pool.run(work.task(i, 10 * i + 10));
    for (let i = 0; i < 5; i++) {
      pool.pause();
      pool.resume();
    }
    expect(work.peak).toBe(1);
    pool.resize(5);
    pool.resize(2);
    await runOut();
    expect(work.starts).toEqual(['0 @0', '1 @0', '2 @0', '3 @0', '4 @0', '5 @40']);
  });

  it('keeps slot numbers below a limit that has shrunk', async () => {
    const pool = createPool({ concurrency: 4 });
    await endings(...range(4).map(() => pool.run(() => sleep(1))));
    pool.resize(1);
    expect(await pool.run(({ slot }) => slot)).toEqual(right(0));
  });
});

describe('pause', () => {
  it('lasts until the later of two ends', async () => {
    const pool = createPool();
    pool.pause(100);
    pool.pause(20);
    expect(pool.stats().paused).toBe(true);
    expect(await endings(pool.run(() => 1))).toEqual(['ok @100']);
    expect(pool.stats().paused).toBe(false);
  });

  it('ends on resume, and leaves no timer', async () => {
    const pool = createPool();
    pool.pause(100);
    const call = ending(pool.run(() => 1));
    pool.resume();
    expect([await call, vi.getTimerCount()]).toEqual(['ok @0', 0]);
  });
});

describe('priority and weight', () => {
  it('starts the higher first, and ties in order of arrival', async () => {
    const { run } = createPool({ concurrency: 1 });
    const work = new Work();
    [0, -1, 0, 5, 0, 5].forEach((priority, i) => void run(work.task(i), { priority }));
    await runOut();
    expect(work.starts).toEqual(['0 @0', '3 @10', '5 @20', '2 @30', '4 @40', '1 @50']);
  });

  it.for([3, 9])('does not let light tasks pass one of weight %i', async (heavy) => {
    const { run } = createPool({ concurrency: 3 });
    const work = new Work();
    [1, heavy, 1, 2].forEach((weight, i) => void run(work.task(i), { weight }));
    await runOut();
    expect(work.starts).toEqual(['0 @0', '1 @10', '2 @20', '3 @20']);
  });

  it('moves on when a heavy task stops waiting', async () => {
    const { run } = createPool({ concurrency: 2 });
    const calls = [run(() => sleep(50)), run(forever, { weight: 2, maxWait: 5 }), run(() => 1)];
    expect(await endings(...calls)).toEqual(['ok @50', 'waited-too-long @5', 'ok @5']);
  });
});

describe('rate', () => {
  const rate = { limit: 1, per: 1_000 };

  it('lets no burst through at the edge of a span', async () => {
    const { run } = createPool({ rate: { limit: 2, per: 100 } });
    const calls = [0, 90, 100, 100, 100].map((delay) => run(() => 1, { delay }));
    expect(await endings(...calls)).toEqual(['ok @0', 'ok @90', 'ok @100', 'ok @190', 'ok @200']);
  });

  it('spends the cost of each start', async () => {
    const { run } = createPool({ rate: { limit: 0.3, per: 100 } });
    const calls = [0.1, 0.2, 0, 0.3, 0.1].map((cost) => run(() => 1, { cost }));
    expect(await endings(...calls)).toEqual(['ok @0', 'ok @0', 'ok @0', 'ok @100', 'ok @200']);
  });

  it('fails a cost above the whole limit', async () => {
    const result = await createPool({ rate }).run(() => 1, { cost: 2 });
    expect(result).toEqual(left({ _tag: 'Thrown', cause: expect.any(RangeError) as unknown }));
  });

  it('spends nothing on cancelled tasks', async () => {
    const { run } = createPool({ rate });
    const caller = new AbortController();
    const calls = [run(() => 1), ...range(10).map(() => run(() => 1, { signal: caller.signal })), run(() => 1)];
    setTimeout(() => caller.abort(), 5);
    expect(await endings(...calls)).toEqual(['ok @0', ...range(10).map(() => 'Cancelled @5'), 'ok @1000']);
  });

  it('counts retries', async () => {
    const { run } = createPool({ rate });
    const starts: number[] = [];
    for (const i of range(4)) void run((context) => (starts.push(now()), i % 2 || failsOnce(context)), { retry: 1 });
    await runOut();
    expect(starts).toEqual(range(6).map((i) => i * 1_000));
  });

  it('ignores the date being set back', async () => {
    const { run } = createPool({ rate });
    setTimeout(() => vi.setSystemTime(Date.now() - 86_400_000), 500);
    expect(await endings(...range(3).map(() => run(() => 1)))).toEqual(['ok @0', 'ok @1000', 'ok @2000']);
  });
});

describe('acquire', () => {
  it('holds its slots until the first release, whatever its signal does', async () => {
    const pool = createPool({ concurrency: 2 });
    const caller = new AbortController();
    const permit = await pool.acquire({ weight: 2, signal: caller.signal });
    if (permit._tag === 'Left') return expect.unreachable();
    caller.abort();
    setTimeout(permit.right.release, 30);
    setTimeout(permit.right.release, 35);
    expect(await endings(...range(3).map(() => pool.run(() => sleep(10))))).toEqual(['ok @40', 'ok @40', 'ok @50']);
    expect(pool.stats()).toMatchObject({ running: 0, succeeded: 4 });
  });

  it('can give up waiting', async () => {
    const { acquire } = createPool({ concurrency: 1 });
    const calls = [acquire(), acquire({ maxWait: 5 }), acquire({ signal: AbortSignal.abort() })];
    expect(await endings(...calls)).toEqual(['ok @0', 'waited-too-long @5', 'Cancelled @0']);
  });
});

describe('barrier', () => {
  it('runs alone, whatever the priorities around it', async () => {
    const { run, barrier } = createPool();
    const work = new Work();
    await endings(
      run(work.task('a', 30)),
      barrier(work.task('x')),
      barrier(work.task('y')),
      run(work.task('b'), { priority: Infinity }),
      run(work.task('c')),
    );
    expect(work.starts).toEqual(['a @0', 'x @30', 'y @40', 'b @50', 'c @50']);
  });

  it('waits for calls that are delayed or in backoff, and for promises that run on', async () => {
    const { run, barrier } = createPool();
    expect(
      await endings(
        run(() => 1, { delay: 20 }),
        barrier(() => 1),
      ),
    ).toEqual(['ok @20', 'ok @20']);
    expect(
      await endings(
        run(failsOnce, { retry: steadily(20) }),
        barrier(() => 1),
      ),
    ).toEqual(['ok @40', 'ok @40']);
    expect(
      await endings(
        run(() => sleep(20), { timeout: 1 }),
        barrier(() => 1),
      ),
    ).toEqual(['TimedOut @41', 'ok @60']);
  });

  it('lets later work go on after it fails', async () => {
    const { run, barrier } = createPool();
    expect(
      await endings(
        barrier(failsOnce),
        run(() => sleep(5)),
        run(() => sleep(5)),
      ),
    ).toEqual(['Thrown @0', 'ok @5', 'ok @5']);
  });

  it("does not wait for a mapper's backlog", async () => {
    const pool = createPool({ concurrency: 2 });
    const seen = observe(from(range(20)).pipe(mapConcurrent((i) => sleep(10, i), { pool })));
    expect(await endings(pool.barrier(() => 1))).toEqual([expect.stringMatching(/^ok @[12]0$/)]);
    expect(seen.results).toHaveLength(20);
  });
});
