import { merge, mergeMap, of, range, share, Subject, switchMap, take, tap } from 'rxjs';
import { createPool, fromIterable, mapConcurrent } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { observe } from '../support/observe.js';
import { advance, forever, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

/** A pausable source that counts what has been read of it. */
function counted(length = 100) {
  const count = { read: 0 };
  const source = fromIterable(function* () {
    while (count.read < length) yield count.read++;
  });
  return { count, source };
}

const taking = (ms: number) => mapConcurrent((n: number) => sleep(ms, n), 1);

describe('a source that several mappers share', () => {
  it.for([
    [10, 20, 30],
    [30, 20, 10],
    [20, 30, 10],
  ])('goes at the pace of the slowest of %i, %i and %i ms', async (paces) => {
    const { count, source } = counted();
    const start = new Subject<void>();
    const shared = start.pipe(
      switchMap(() => source),
      share(),
    );
    for (const ms of paces) observe(shared.pipe(taking(ms)));
    start.next();
    await advance(89);
    expect(count.read).toBe(3);
    await advance(1);
    expect(count.read).toBe(4);
  });

  it('stays held by one mapper while another takes each value and lets go', async () => {
    const { count, source } = counted();
    const start = new Subject<void>();
    const shared = start.pipe(
      switchMap(() => source),
      share(),
    );
    observe(shared.pipe(mapConcurrent(forever, 1)));
    const quick = observe(shared.pipe(taking(10)));
    const other = observe(shared.pipe(mapConcurrent(forever, 1)));
    start.next();
    await advance(10);
    other.unsubscribe();

    expect([count.read, quick.inputs]).toEqual([1, [0]]);
  });

  it('holds back a mapper that stands between them', async () => {
    const { count, source } = counted();
    const start = new Subject<void>();
    const shared = start.pipe(
      switchMap(() => source),
      mapConcurrent((n) => n, 1),
      share(),
    );
    for (const ms of [10, 30]) observe(shared.pipe(taking(ms)));
    start.next();
    await advance(89);

    expect(count.read).toBeLessThanOrEqual(4);
  });

  it('goes on when the one that held it leaves', async () => {
    const { count, source } = counted();
    const start = new Subject<void>();
    const shared = start.pipe(
      switchMap(() => source),
      share(),
    );
    observe(shared.pipe(mapConcurrent((n) => n)));
    const stuck = observe(shared.pipe(mapConcurrent(forever, 1)));
    start.next();
    expect(count.read).toBe(1);
    stuck.unsubscribe();
    await advance(0);

    expect(count.read).toBe(100);
  });
});

it('merged sources are all held, and all resumed in turn', async () => {
  const sources = [counted(4), counted(4), counted(4)];
  const seen = observe(merge(...sources.map(({ source }) => source)).pipe(taking(10)));
  expect(sources.map(({ count }) => count.read)).toEqual([1, 1, 1]);
  await runOut();

  expect([seen.results.length, seen.state]).toEqual([12, 'complete']);
});

it('a pipeline that runs inside a tap does not hide the pausable source from the mapper after it', () => {
  const { count, source } = counted();
  observe(
    source.pipe(
      tap((n) =>
        of(n)
          .pipe(mapConcurrent((m) => m))
          .subscribe(),
      ),
      mapConcurrent(forever, 1),
    ),
  );

  expect(count.read).toBe(1);
});

it('a mapper with no limit stops reading while its consumer is full', () => {
  const { count, source } = counted();
  observe(
    source.pipe(
      mapConcurrent((n) => n, Infinity),
      mapConcurrent(forever, 1),
    ),
  );

  expect(count.read).toBe(1);
});

it('a pausable source that a task reads is not resumed before all its values are out', async () => {
  const { count, source } = counted();
  const task = () => source.pipe(mergeMap((n) => [n, n, n]));
  observe(of(0).pipe(mapConcurrent(task), taking(10)));
  await advance(85);

  expect(count.read).toBe(4);
});

it('a synchronous Observable task is cut short by a subscriber that leaves', () => {
  let made = 0;
  const task = () => range(0, 1_000).pipe(tap(() => made++));
  observe(of(0).pipe(mapConcurrent(task), take(3)));

  expect(made).toBe(3);
});

describe('held tasks on a pool', () => {
  const stages = (pool: ReturnType<typeof createPool>, inner: ReturnType<typeof counted>) =>
    observe(
      of(0).pipe(
        mapConcurrent(() => inner.source, { pool }),
        mapConcurrent((n) => sleep(10, n), { pool, concurrency: 1 }),
      ),
    );

  it.for([
    ['slot', { concurrency: 1 }],
    ['resource', { concurrency: 8, resource: { create: () => 1, growAt: 1_000 } }],
  ] as const)('are resumed when they have the only %s, and the next stage waits for it', async ([, options]) => {
    const seen = stages(createPool(options), counted(20));
    await runOut();

    expect([seen.results.length, seen.state]).toEqual([20, 'complete']);
  });

  it('are held again once the stall is over', async () => {
    const pool = createPool({ concurrency: 1 });
    const first = stages(pool, counted(3));
    await runOut();
    const inner = counted();
    observe(
      of(0).pipe(
        mapConcurrent(() => inner.source, { pool }),
        mapConcurrent(forever, 1),
      ),
    );

    expect([first.state, inner.count.read]).toEqual(['complete', 2]);
  });

  it('stay held while a busy task will free a slot', async () => {
    const pool = createPool({ concurrency: 2 });
    const inner = counted();
    void pool.run(() => sleep(50));
    stages(pool, inner);
    await advance(49);

    expect(inner.count.read).toBe(2);
  });

  it('stay held while a resource is being made for the next stage', async () => {
    const inner = counted();
    stages(createPool({ resource: { create: () => sleep(50) } }), inner);
    await advance(99);

    expect(inner.count.read).toBe(2);
  });

  it('stay held while only their own mapper waits for a slot', () => {
    const inner = counted();
    const pool = createPool({ concurrency: 1 });
    observe(
      of(0, 1).pipe(
        mapConcurrent(() => inner.source, { pool, concurrency: 2 }),
        mapConcurrent(forever, 1),
      ),
    );

    expect(inner.count.read).toBe(2);
  });
});
