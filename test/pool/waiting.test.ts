import { getEventListeners } from 'node:events';
import { NEVER, of, range, Subject } from 'rxjs';
import { adaptive, createPool, fromIterable, mapConcurrent } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { observe } from '../support/observe.js';
import { advance, forever, now, runOut, sleep, useVirtualTime } from '../support/time.js';
import { endings, failsOnce, steadily, Work } from './support.js';

useVirtualTime();

const slowly = (n: number) => sleep(10, n);

describe('a call', () => {
  it('lets those behind it go as soon as it is cancelled', async () => {
    const pool = createPool({ concurrency: 2 });
    const work = new Work();
    const controller = new AbortController();
    void pool.run(work.task('first', 100));
    void pool.run(work.task('heavy'), { weight: 2, signal: controller.signal });
    void pool.run(work.task('light'));
    await advance(5);
    controller.abort();

    expect(work.starts).toEqual(['first @0', 'light @5']);
  });

  it('is held to neither maxWait nor maxQueued when it comes back to retry', async () => {
    const pool = createPool({ concurrency: 1, maxQueued: 0 });
    const retried = pool.run(failsOnce, { retry: steadily(5), maxWait: 1 });

    expect(await endings(retried, pool.run(new Work().task('long', 50)))).toEqual(['ok @50', 'ok @50']);
  });

  it('is not held to maxQueued when its delay is over', async () => {
    const pool = createPool({ concurrency: 1, maxQueued: 0 });
    const calls = [pool.run(() => sleep(50)), pool.run(() => 1, { delay: 5 })];

    expect(await endings(...calls)).toEqual(['ok @50', 'ok @50']);
  });

  it("leaves no listener on its signal, if it also watches its parent's", async () => {
    const { signal } = new AbortController();
    await endings(createPool().run(({ pool }) => pool.run(() => sleep(1), { signal })));

    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });
});

describe('a mapper', () => {
  it('starts its queued inputs as soon as the limit grows', async () => {
    const pool = createPool({ concurrency: 1 });
    const seen = observe(of(0, 1, 2).pipe(mapConcurrent(slowly, { pool })));
    await advance(5);
    pool.resize(3);
    await runOut();

    expect(seen.timeline).toEqual(['0 ok @10', '1 ok @15', '2 ok @15']);
  });

  it('gives up its place in line when its subscriber leaves', async () => {
    const pool = createPool({ concurrency: 1 });
    const first = pool.run(() => sleep(10));
    const seen = observe(of(0).pipe(mapConcurrent(slowly, { pool })));
    const last = pool.run(() => sleep(10));
    seen.unsubscribe();

    expect(await endings(first, last)).toEqual(['ok @10', 'ok @20']);
  });

  it('is cancelled with the task whose pool it uses', async () => {
    let seen: ReturnType<typeof observe>;
    const parent = createPool().run(
      ({ pool }) => {
        seen = observe(of(0).pipe(mapConcurrent(() => NEVER, { pool })));
        return NEVER;
      },
      { timeout: 5 },
    );
    await endings(parent);

    expect([seen!.timeline, seen!.state]).toEqual([['0 Cancelled @5'], 'complete']);
  });

  it('waits behind a barrier that came after its subscription', async () => {
    const pool = createPool();
    const source = new Subject<number>();
    const seen = observe(source.pipe(mapConcurrent(slowly, { pool })));
    void pool.run(() => sleep(10));
    void pool.barrier(() => sleep(10));
    source.next(0);
    await runOut();

    expect(seen.timeline).toEqual(['0 ok @30']);
  });

  it("reads a pausable source no further than the pool's maxQueued", async () => {
    const pool = createPool({ concurrency: 8, maxQueued: 2 });
    pool.pause();
    observe(fromIterable(Array.from({ length: 20 }, (_, n) => n)).pipe(mapConcurrent(slowly, { pool, prefetch: 10 })));

    expect(pool.stats()).toMatchObject({ queued: 2, rejected: 0 });
  });

  it("loses only the newcomer to the pool's maxQueued, when retries have overfilled the queue", async () => {
    const pool = createPool({ concurrency: 1, maxQueued: 1 });
    const source = new Subject<number>();
    const seen = observe(source.pipe(mapConcurrent(slowly, { pool })));
    void pool.run(failsOnce, { retry: steadily(1) });
    void pool.run(forever);
    source.next(0);
    await advance(1);
    source.next(1);

    expect(seen.timeline).toEqual(['1 Rejected @1']);
  });

  it('loses no input to maxQueued that a resource could be made for at once', async () => {
    const pool = createPool({ concurrency: 2, maxQueued: 0, resource: { create: () => 'connection' } });
    const seen = observe(range(0, 3).pipe(mapConcurrent(slowly, { pool })));
    await runOut();

    expect(seen.timeline).toEqual(['2 Rejected @0', '0 ok @10', '1 ok @10']);
  });
});

describe('resources', () => {
  function poolWith(concurrency: number, options: object, create = (n: number): unknown => n) {
    const log: string[] = [];
    let made = 0;
    const resource = {
      create: () => (log.push(`create ${made} @${now()}`), create(made++)),
      destroy: (n: unknown) => log.push(`destroy ${String(n)} @${now()}`),
      ...options,
    };
    return { pool: createPool({ concurrency, resource }), log };
  }

  it('one that reaches maxAge while idle is not handed out', async () => {
    const { pool, log } = poolWith(1, { maxAge: 10 });
    await pool.run(() => 1);
    await advance(10);

    expect(await pool.run(({ resource }) => resource)).toEqual({ _tag: 'Right', right: 1 });
    expect(log).toEqual(['create 0 @0', 'destroy 0 @10', 'create 1 @10']);
  });

  it('one that reaches maxAge in use is destroyed as it comes back', async () => {
    const { pool, log } = poolWith(1, { maxAge: 10 });
    await endings(pool.run(() => sleep(15)));

    expect(log).toEqual(['create 0 @0', 'destroy 0 @15']);
  });

  it('idle ones beyond a shrunken limit are destroyed', async () => {
    const { pool } = poolWith(3, {});
    await endings(...[0, 1, 2].map(() => pool.run(() => sleep(10))));
    pool.resize(1);

    expect(pool.stats().resources).toBe(1);
  });

  it('no more are made than there are slots to use them in', async () => {
    const { pool, log } = poolWith(3, {}, (n) => sleep(5, n));
    void pool.run(forever);
    await advance(5);
    for (let i = 0; i < 10; i++) void pool.run(forever);
    await runOut();

    expect(log).toHaveLength(3);
  });

  it('a task that one is being made for does not count toward growAt', async () => {
    const { pool, log } = poolWith(8, { growAt: 3 }, (n) => sleep(5, n));
    for (let i = 0; i < 3; i++) void pool.run(forever);

    expect(log).toHaveLength(1);
  });

  it('a failure to make one is kept for a task that a pause holds back', async () => {
    const { pool, log } = poolWith(1, {}, () => sleep(5).then(() => Promise.reject(new Error('down'))));
    const call = pool.run(() => 1);
    pool.pause(20);

    expect(await endings(call)).toEqual(['Thrown @20']);
    expect(log).toHaveLength(1);
  });

  it('none is made for a task that a pause holds back', async () => {
    const { pool, log } = poolWith(1, {});
    pool.pause(20);

    expect(await endings(pool.run(() => 1))).toEqual(['ok @20']);
    expect(log).toEqual(['create 0 @20']);
  });

  it("a subtask shares its parent's, and needs none to be made", async () => {
    const { pool, log } = poolWith(1, {});

    expect(await endings(pool.run(({ pool }) => pool.run(() => sleep(5))))).toEqual(['ok @5']);
    expect(log).toHaveLength(1);
  });

  it.for([
    [{ min: 1.5 }, 'resource.min'],
    [{ maxAge: 0 }, 'resource.maxAge'],
  ] as const)('%o is refused', ([options, name]) => expect(() => poolWith(1, options)).toThrow(name));
});

it('a rate must be finite', () => {
  expect(() => createPool({ rate: { limit: 1, per: Infinity } })).toThrow('rate.per');
});

describe('an adaptive limit', () => {
  it('goes on from a resize, within its bounds', () => {
    const pool = createPool({ concurrency: adaptive({ min: 2, max: 10 }) });
    const limitAfter = (limit: number) => (pool.resize(limit), pool.stats().limit);

    expect([5, 50, 1].map(limitAfter)).toEqual([5, 10, 2]);
  });

  it('takes a Left that an Observable gave for overload', async () => {
    const pool = createPool({ concurrency: adaptive({ initial: 2, isOverload: () => true }) });
    await endings(pool.run(() => of({ _tag: 'Left', left: 429 })));

    expect(pool.stats().limit).toBe(1);
  });

  it('learns nothing from a cancelled task, a barrier or a resource that could not be made', async () => {
    const concurrency = adaptive({ initial: 2, isOverload: () => true });
    const fail = () => Promise.reject(new Error('no'));
    const pool = createPool({ concurrency });
    const unconnected = createPool({ concurrency, resource: { create: fail } });
    const controller = new AbortController();
    const cancelled = pool.run(() => NEVER, { signal: controller.signal });
    controller.abort();

    expect(await endings(cancelled, pool.barrier(fail), unconnected.run(forever))).toEqual([
      'Cancelled @0',
      'Thrown @0',
      'Thrown @0',
    ]);
    expect([pool.stats().limit, unconnected.stats().limit]).toEqual([2, 2]);
  });
});
