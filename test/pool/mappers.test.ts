import { from, NEVER, of } from 'rxjs';
import { createPool, fromIterable, mapConcurrent } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { observe } from '../support/observe.js';
import { endless, range } from '../support/sources.js';
import { forever, runOut, sleep, useVirtualTime } from '../support/time.js';
import { endings, Work } from './support.js';

useVirtualTime();

describe('mappers on a pool', () => {
  it('take turns, however long their backlogs', async () => {
    const pool = createPool({ concurrency: 1 });
    const order: string[] = [];
    pool.pause();
    for (const names of ['abcd', 'XY'])
      observe(from(names).pipe(mapConcurrent((name) => (order.push(name), sleep(1)), { pool })));
    pool.resume();
    await runOut();
    expect(order.join('')).toBe('aXbYcd');
  });

  it('go by priority', async () => {
    const pool = createPool({ concurrency: 1 });
    const work = new Work();
    observe(of('a', 'b').pipe(mapConcurrent((name) => work.task(name)(), { pool })));
    observe(of('X', 'Y').pipe(mapConcurrent((name) => work.task(name)(), { pool, priority: 1 })));
    await runOut();
    expect(work.starts).toEqual(['a @0', 'X @10', 'Y @20', 'b @30']);
  });

  it('take weight and cost from each input', async () => {
    const task = (n: number) => sleep(10, n);
    const heavy = observe(
      of(2, 3, 1).pipe(mapConcurrent(task, { pool: createPool({ concurrency: 4 }), weight: (n) => n })),
    );
    const pool = createPool({ rate: { limit: 3, per: 100 } });
    const costly = observe(of(2, 4, 3).pipe(mapConcurrent(task, { pool, cost: (n) => n })));
    await runOut();
    expect(heavy.timeline).toEqual(['2 ok @10', '3 ok @20', '1 ok @20']);
    expect(costly.timeline).toEqual(['4 Thrown @0', '2 ok @10', '3 ok @110']);
  });

  it('follow a resize, within their own concurrency', () => {
    const pool = createPool({ concurrency: 1 });
    observe(fromIterable(endless()).pipe(mapConcurrent(forever, { pool, concurrency: 2 })));
    pool.resize(20);
    expect(pool.stats().running).toBe(2);
    observe(fromIterable(endless()).pipe(mapConcurrent(forever, { pool })));
    pool.resize(30);
    expect(pool.stats().running).toBe(30);
  });

  it("are rejected by the pool's maxQueued, unless their source can pause", async () => {
    const stage = () =>
      mapConcurrent((n: number) => sleep(10, n), { pool: createPool({ concurrency: 1, maxQueued: 1 }), prefetch: 9 });
    const [pushed, pulled] = [observe(from(range(3)).pipe(stage())), observe(fromIterable(range(3)).pipe(stage()))];
    await runOut();
    expect(pushed.timeline).toEqual(['2 Rejected @0', '0 ok @10', '1 ok @20']);
    expect(pulled.timeline).toEqual(['0 ok @10', '1 ok @20', '2 ok @30']);
  });

  it('do not deadlock when paused tasks of an earlier stage have every slot', async () => {
    const pool = createPool({ concurrency: 2 });
    const seen = observe(
      fromIterable(range(4)).pipe(
        mapConcurrent(() => fromIterable(range(100)), { pool }),
        mapConcurrent((n) => sleep(1, n), { pool }),
      ),
    );
    await runOut();
    expect([seen.state, seen.results.length]).toEqual(['complete', 400]);
  });

  it('start nothing in a slot that their own signal has freed', () => {
    const pool = createPool({ concurrency: 1 });
    const caller = new AbortController();
    const task = vi.fn(() => NEVER);
    for (let i = 0; i < 3; i++) observe(of(i).pipe(mapConcurrent(task, { pool, signal: caller.signal })));
    caller.abort();
    expect(task).toHaveBeenCalledTimes(1);
  });

  it('give back their slots and places on unsubscribe', async () => {
    const pool = createPool({ concurrency: 1 });
    const seen = observe(from(range(5)).pipe(mapConcurrent(() => NEVER, { pool })));
    const call = pool.run(() => 1);
    seen.unsubscribe();
    expect(await endings(call)).toEqual(['ok @0']);
    expect(pool.stats()).toMatchObject({ running: 0, queued: 0, cancelled: 5 });
  });
});
