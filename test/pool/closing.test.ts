import { lastValueFrom, merge, NEVER, of, Subject } from 'rxjs';
import { createPool, fromIterable, mapConcurrent, type PoolView } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { observe } from '../support/observe.js';
import { advance, forever, runOut, sleep, useVirtualTime } from '../support/time.js';
import { endings, timeOf, Work } from './support.js';

useVirtualTime();

const slowly = (n: number) => sleep(10, n);

describe('closing a pool under mappers', () => {
  it('cancels their inputs when its timeout runs out', async () => {
    const pool = createPool({ concurrency: 1 });
    const seen = observe(of(0, 1).pipe(mapConcurrent(() => forever(), { pool })));
    const closed = pool.close({ timeout: 5 });
    await runOut();

    expect(seen.timeline).toEqual(['0 Cancelled @5', '1 Cancelled @5']);
    expect(await closed).toEqual({ unfinished: ['anonymous[0]', 'anonymous[1]'] });
  });

  it('ends a later stage once every earlier one has ended, though its source stays open', async () => {
    const pool = createPool();
    const stage = (ms: number) => of(ms).pipe(mapConcurrent((n) => sleep(n, n), { pool }));
    const seen = observe(merge(stage(10), stage(20), NEVER).pipe(mapConcurrent(slowly, { pool })));
    void pool.close();
    await runOut();

    expect(seen.timeline).toEqual(['10 Rejected @10', '20 Rejected @20']);
    expect([seen.state, seen.endedAt]).toEqual(['complete', 20]);
  });

  it('ends a later stage at once, if the earlier one is on another pool', () => {
    const pool = createPool();
    const seen = observe(of(0).pipe(mapConcurrent(slowly, { pool: createPool() }), mapConcurrent(slowly, { pool })));
    void pool.close();

    expect(seen.error).toMatchObject({ name: 'StoppedError' });
  });

  it('leaves a later stage reading, if an earlier one ends while the pool is open', async () => {
    const pool = createPool();
    const more = new Subject<number>();
    const seen = observe(
      merge(of(0).pipe(mapConcurrent(slowly, { pool })), more).pipe(mapConcurrent(slowly, { pool })),
    );
    await runOut();
    more.next(1);
    await runOut();

    expect(seen.timeline).toEqual(['0 ok @20', '1 ok @30']);
  });

  it('does not drain a pull source that stands beside an earlier stage', async () => {
    const pool = createPool({ concurrency: 4 });
    const earlier = of(-1).pipe(mapConcurrent((n) => sleep(100, n), { pool }));
    const pulled = fromIterable(Array.from({ length: 1_000 }, (_, n) => n));
    const seen = observe(merge(earlier, pulled).pipe(mapConcurrent(slowly, { pool, concurrency: 1 })));
    void pool.close();
    await runOut();

    expect(seen.outcomes.length).toBeLessThan(5);
    expect(seen.error).toMatchObject({ name: 'StoppedError' });
  });

  it('refuses a mapper that subscribes through the pool of an aborted task', async () => {
    const pool = createPool();
    let view: PoolView;
    await endings(pool.run((context) => ((view = context.pool), sleep(10)), { timeout: 5 }));
    const seen = observe(of(0).pipe(mapConcurrent(slowly, { pool: view! })));

    expect([seen.results, seen.state, pool.stats().submitted]).toEqual([[], 'errored', 1]);
  });
});

describe("closing with 'reject'", () => {
  it('spares the queued subtasks and the mappers of a running task', async () => {
    const pool = createPool({ concurrency: 1 });
    const work = new Work();
    const parent = pool.run(({ pool }) => {
      const calls = [pool.run(work.task('a')), pool.run(work.task('b'))];
      const mapped = lastValueFrom(of('c', 'd').pipe(mapConcurrent((name) => work.task(name)(), { pool })));
      return Promise.all([...calls, mapped]);
    });
    void pool.close({ queued: 'reject' });

    expect(await endings(parent)).toEqual(['ok @40']);
    expect(work.starts).toEqual(['a @0', 'b @10', 'c @20', 'd @30']);
  });

  it('starts no light task as the heavy one ahead of it is turned away', async () => {
    const pool = createPool({ concurrency: 2 });
    const work = new Work();
    const calls = [pool.run(work.task('a')), pool.run(work.task('heavy'), { weight: 2 }), pool.run(work.task('light'))];
    void pool.close({ queued: 'reject' });

    expect(await endings(...calls)).toEqual(['ok @10', 'closed @0', 'closed @0']);
  });
});

describe("once a close's timeout has run out", () => {
  it('nothing starts in the slots that it frees', async () => {
    const pool = createPool({ concurrency: 1 });
    const work = new Work();
    const calls = [pool.run(() => NEVER), pool.run(work.task('queued'))];
    void pool.close({ timeout: 5 });

    expect(await endings(...calls)).toEqual(['Cancelled @5', 'Cancelled @5']);
    expect(work.starts).toEqual([]);
  });

  it('a resource that is still in use is destroyed, and events$ completes', async () => {
    const log: string[] = [];
    const pool = createPool({ resource: { create: () => 1, destroy: () => log.push('destroyed') } });
    pool.events$.subscribe({ complete: () => log.push('complete') });
    void pool.run(forever);
    void pool.close({ timeout: 5 });
    await advance(5);

    expect(log).toEqual(['destroyed', 'complete']);
  });

  it('a resource that was still being made is destroyed as it arrives', async () => {
    const destroyed: string[] = [];
    const pool = createPool({ resource: { create: () => sleep(20, 'late'), destroy: (name) => destroyed.push(name) } });
    void pool.run(() => 1);
    const closed = timeOf(pool.close({ timeout: 5 }));
    await advance(20);

    expect([await closed, destroyed, pool.stats().resources]).toEqual([5, ['late'], 0]);
  });
});

describe('closing a pool with resources', () => {
  it('waits for one that is being made, while another is being destroyed', async () => {
    const delays = [0, 30];
    const resource = { min: 2, create: () => sleep(delays.shift()!), destroy: () => sleep(10) };
    const pool = createPool({ resource });
    await advance(0);
    const closed = timeOf(pool.close());
    await runOut();

    expect(await closed).toBe(40);
  });
});

it('a barrier that comes too late does not hold up the work that a closing pool has accepted', async () => {
  const pool = createPool({ concurrency: 2 });
  const running = pool.run(() => sleep(100));
  const seen = observe(of(0, 1, 2).pipe(mapConcurrent(slowly, { pool })));
  void pool.close();
  const barrier = pool.barrier(() => 1);

  expect(await endings(running, barrier)).toEqual(['ok @100', 'closed @0']);
  expect(seen.timeline).toEqual(['0 ok @10', '1 ok @20', '2 ok @30']);
});
