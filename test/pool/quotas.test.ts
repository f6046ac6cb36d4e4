import { from, lastValueFrom, of, toArray } from 'rxjs';
import { createHedge, createPool, fromIterable, mapConcurrent, mapOrdered, oncePerKey, withPool } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { seeded } from '../support/backend.js';
import { range } from '../support/sources.js';
import { advance, now, runOut, sleep, useVirtualTime } from '../support/time.js';
import { endings, failsOnce, steadily, Work } from './support.js';

useVirtualTime();

const tokens = (limit) => ({ tokens: { limit, per: 100 } });
const causeOf = async (call) => (await call).left.cause;

// The time depends on the tokens that are drawn: 2.5 million take 764 s. The bench has the target.
it('starts each of 5,000 calls as early as two limits allow, with no minute over either', async () => {
  const [random, starts] = [seeded(1), []];
  const pool = createPool({
    concurrency: 50,
    rate: { limit: 500, per: 60_000 },
    quotas: { tokens: { limit: 200_000, per: 60_000 } },
  });
  async function ask(_, { charge }) {
    const used = 200 + Math.round(600 * random());
    starts.push({ at: now(), used });
    await sleep(2_000);
    charge({ tokens: used });
  }
  const job$ = fromIterable(range(5_000)).pipe(mapOrdered(ask, { pool, reserve: { tokens: 1_200 } }), toArray());
  const results = lastValueFrom(job$);
  await runOut();

  expect((await results).filter(({ _tag }) => _tag === 'Right')).toHaveLength(5_000);
  // Every call starts at a multiple of 2 s, and at each of those that has a call left, one more would pass a limit.
  for (let time = 0; time < starts.at(-1).at; time += 2_000) {
    const minute = starts.filter(({ at }) => at > time - 60_000 && at <= time);
    const taken = minute.reduce((sum, { at, used }) => sum + (at === time ? 1_200 : used), 0);
    expect(
      minute.filter(({ at }) => at === time).length === 50 || minute.length === 500 || taken + 1_200 > 200_000,
    ).toBe(true);
  }
  const minutes = starts.map(({ at }, n) => starts.slice(n, n + 501).filter((start) => start.at < at + 60_000));
  expect(Math.max(...minutes.map(({ length }) => length))).toBeLessThanOrEqual(500);
  const most = Math.max(...minutes.map((minute) => minute.reduce((sum, { used }) => sum + used, 0)));
  expect(most).toBeLessThanOrEqual(200_000);
});

describe('quotas', () => {
  it('let an attempt start only when all have room, and take nothing before', async () => {
    const [pool, work] = [createPool({ quotas: { ...tokens(10), images: { limit: 1, per: 50 } } }), new Work()];
    const run = (name, reserve) => pool.run(work.task(name), { reserve });
    await endings(run('a', { tokens: 4 }), run('b', { tokens: 4 }), run('c', { tokens: 6, images: 0 }));

    expect(work.starts).toEqual(['a @0', 'b @50', 'c @100']);
  });

  it('charge 1 where none is named, to retries, hedges, permits and subtasks, but not to a barrier', async () => {
    const pool = createPool({ quotas: { daily: { limit: 7, per: 1_000 } } });
    const calls = [
      pool.run(failsOnce, { retry: steadily(1) }),
      pool.run(() => sleep(20), { hedge: createHedge({ after: 5, budget: 1 }) }),
      pool.acquire().then((permit) => (permit.right.release(), permit)),
      pool.run(({ pool }) => pool.run(() => 0)),
      pool.barrier(() => 0),
      pool.run(() => 0),
    ];

    expect((await endings(...calls)).slice(-2)).toEqual(['ok @25', 'ok @1000']);
  });

  it('are reserved by a function of the input, and by withPool', async () => {
    const [pool, work] = [createPool({ quotas: tokens(10) }), new Work()];
    const reserve = (tokens) => ({ tokens });
    from([6, 5, 5])
      .pipe(mapConcurrent((n) => work.task(n)(), { pool, reserve }))
      .subscribe();
    await advance(150);

    expect(await endings(lastValueFrom(of(0).pipe(withPool(pool, { reserve: reserve(1) }))))).toEqual(['ok @200']);
    expect(work.starts).toEqual(['6 @0', '5 @100', '5 @100']);
  });

  it('are waited for outside the timeout', async () => {
    const pool = createPool({ quotas: tokens(1) });
    expect(await endings(...range(2).map(() => pool.run(() => sleep(5), { timeout: 10 })))).toEqual([
      'ok @5',
      'ok @105',
    ]);
  });

  it('fail only the input that names an unknown one, or more than the limit', async () => {
    const pool = createPool({ quotas: tokens(10) });
    const reserves = [{ tokns: 1 }, { tokens: 11 }, { tokens: NaN }, { toString: 1 }, { tokens: 10 }];
    const results = await lastValueFrom(
      from(reserves).pipe(
        mapOrdered(() => 0, { pool, reserve: (r) => r }),
        toArray(),
      ),
    );

    expect(results.map(({ left }) => left && String(left.error.cause))).toEqual([
      'RangeError: The pool has no quota named "tokns". Its quotas are: tokens',
      "RangeError: reserve.tokens must be at most that quota's limit of 10, but got 11",
      'RangeError: reserve.tokens must be a non-negative finite number, but got NaN',
      'RangeError: The pool has no quota named "toString". Its quotas are: tokens',
      undefined,
    ]);
    expect(await causeOf(createPool().run(() => 0, { reserve: { tokens: 1 } }))).toBeInstanceOf(RangeError);
    expect(() => createPool({ quotas: { tokens: { limit: 0, per: 1 } } })).toThrow('quotas.tokens.limit must be');
  });

  it('change with setRate, for waiting work too', async () => {
    const pool = createPool({ quotas: tokens(10) });
    const calls = endings(...[10, 8, 10].map((tokens) => pool.run(() => 0, { reserve: { tokens } })));
    pool.setRate({ limit: 9, per: 20 }, { quota: 'tokens' });

    expect(await calls).toEqual(['ok @0', 'ok @20', 'Thrown @20']);
    expect(() => pool.setRate(undefined, { quota: 'other' })).toThrow('no quota named "other"');
  });
});

describe('charge', () => {
  const charging = (tokens, after) => (context) => sleep(after).then(() => context.charge({ tokens }));

  it('lets waiting work start at once with what it gives back, though its task runs on', async () => {
    const pool = createPool({ quotas: tokens(10) });
    const reserve = { tokens: 8 };
    const first = pool.run((context) => charging(2, 10)(context).then(() => sleep(50)), { reserve });

    expect(
      await endings(
        first,
        pool.run(() => 0, { reserve }),
      ),
    ).toEqual(['ok @60', 'ok @10']);
  });

  it('may take more than was reserved, and dates it at the start', async () => {
    const pool = createPool({ quotas: tokens(10) });
    const first = pool.run(charging(30, 40), { reserve: { tokens: 0 } });
    expect(
      await endings(
        first,
        pool.run(() => 0, { delay: 50 }),
      ),
    ).toEqual(['ok @40', 'ok @100']);
  });

  it('changes nothing once the start has left the window', async () => {
    const pool = createPool({ quotas: tokens(10) });
    const later = (delay) => pool.run(() => 0, { delay, reserve: { tokens: 10 } });
    const calls = [pool.run(charging(0, 150), { reserve: { tokens: 10 } }), later(110), later(160)];

    expect(await endings(...calls)).toEqual(['ok @150', 'ok @110', 'ok @210']);
  });

  it('throws for a bad name or amount', async () => {
    const pool = createPool({ quotas: tokens(10) });
    expect(await causeOf(pool.run(({ charge }) => charge({ other: 1 })))).toBeInstanceOf(RangeError);
    expect(String(await causeOf(pool.run(({ charge }) => charge({ tokens: '5' }))))).toContain('charge.tokens must be');
  });

  it('reaches the task of oncePerKey', async () => {
    const pool = createPool({ quotas: tokens(1) });
    const task = (_, { charge }) => (charge({ tokens: 0 }), now());
    const results = lastValueFrom(
      from([1, 2]).pipe(
        oncePerKey((n) => n, task, { pool }),
        toArray(),
      ),
    );
    await runOut();

    expect((await results).map(({ right }) => right)).toEqual([0, 0]);
  });
});
