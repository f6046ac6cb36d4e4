// A pool's features in the combinations that are known to be hard. test/pool/combined draws others at random.
import * as rx from 'rxjs';
import { circuitBreaker, createHedge, createPool, ensureOk, fromIterable, httpRetry } from 'rxjs-sluice';
import { mapBatched, mapConcurrent, mapOrdered, retryAfter, withPool } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { endings, failsOnce, steadily } from '../pool/support.js';
import { finish } from '../support/finish.js';
import { observe } from '../support/observe.js';
import { metered, range } from '../support/sources.js';
import { advance, forever, now, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

const MINUTE = 60_000;
const failure = (status, headers = {}) => Object.assign(new Error(`Status ${status}`), { status, headers });
const retry = httpRetry({ random: () => 0.5 });

/** Runs tasks of 20 ms on a pool of 16. `errorFor` is asked as each ends. */
async function job(count, errorFor, poolOptions, options = {}) {
  const began = now();
  const task = (n) =>
    sleep(20).then(() => (errorFor(n, now() - began) ? Promise.reject(errorFor(n, now() - began)) : n));
  const pool = createPool({ concurrency: 16, ...poolOptions });
  const { values, end, took } = await finish(
    fromIterable(range(count)).pipe(mapConcurrent(task, { pool, retry, ...options })),
    120 * MINUTE,
  );
  expect([end, values.length]).toEqual(['complete', count]);
  return { took, lost: values.filter(({ left }) => left).length };
}

describe('a barrier and the retry of a key', () => {
  const perKey = { concurrency: 1 };

  it('all end when the breaker wants an untried input from behind the barrier', async () => {
    const pool = createPool({ perKey, breaker: circuitBreaker({ failures: 1 }) });
    const keys$ = new rx.Subject();
    const task = (key, context) => (key === 'a' ? failsOnce(context) : key);
    const seen = observe(keys$.pipe(mapConcurrent(task, { pool, key: (key) => key, retry: steadily(100) })));
    keys$.next('a');
    const calls = [pool.run(() => 0, { key: 'a' }), pool.barrier(() => 0)];
    keys$.next('b');
    keys$.complete();

    expect(await endings(...calls)).toEqual([expect.stringMatching('ok'), expect.stringMatching('ok')]);
    expect([seen.inputs, seen.state]).toEqual([[2, 'b'], 'complete']);
  });

  it('all end when a retry without a key is due first', async () => {
    const pool = createPool({ perKey });
    const options = { pool, key: (key) => key, retry: steadily(100) };
    const seen = observe(rx.of(undefined, 'a').pipe(mapConcurrent((_, context) => failsOnce(context), options)));

    expect(
      await endings(
        pool.run(() => 0, { key: 'a' }),
        pool.barrier(() => 0),
      ),
    ).toEqual(['ok @100', 'ok @100']);
    expect([seen.inputs, seen.state]).toEqual([[2, 2], 'complete']);
  });
});

describe("a subtask in its parent's slot of a key", () => {
  const options = { key: 'a', retry: steadily(100) };

  it("gives the slot back for its backoff, so that a sibling's subtask can run", async () => {
    const pool = createPool({ concurrency: 1, perKey: { concurrency: 1 } });
    const sibling = (context) => sleep(10).then(() => context.pool.run(() => sleep(200), options));
    const parent = ({ pool }) => Promise.all([pool.run(failsOnce, options), pool.run(sibling)]);

    expect(await endings(pool.run(parent, options))).toEqual(['ok @210']);
  });

  it("keeps its parent's retry out of that slot until it has really ended", async () => {
    const pool = createPool({ perKey: { concurrency: 1 } });
    const parent = (context) => (context.attempt === 1 ? context.pool.run(() => sleep(500), { key: 'a' }) : 0);

    expect(await endings(pool.run(parent, { ...options, timeout: 50 }))).toEqual(['ok @500']);
  });
});

describe('an outage of ten minutes loses nothing under a breaker', () => {
  const outage = (_, time) => time > 100 && time < 10 * MINUTE && failure(503, { 'retry-after': '1' });
  const byEight = { key: (n) => n % 8 };

  it.for([
    ['alone', {}],
    ['with pauseFor', { pauseFor: retryAfter }],
    ['with pauseFor for each key', { perKey: { pauseFor: retryAfter } }, byEight],
    ['with eight keys of two slots', { perKey: { concurrency: 2 } }, byEight],
    [
      'with one key of two slots, and its pauseFor',
      { perKey: { concurrency: 2, pauseFor: retryAfter } },
      { key: () => 'a' },
    ],
  ])('%s', async ([, poolOptions, options]) => {
    const { lost, took } = await job(600, outage, { breaker: circuitBreaker(), ...poolOptions }, options);

    expect([lost, took > 10 * MINUTE]).toEqual([0, true]);
  });
});

describe('an outage among bad inputs loses only those', () => {
  it('if a gateway goes on giving 404s', async () => {
    const errorFor = (n, time) => (n % 5 === 0 ? failure(404) : time > 100 && time < 2 * MINUTE && failure(503));

    expect((await job(600, errorFor, { breaker: circuitBreaker() })).lost).toBe(120);
  });

  it.for([true, false])('if batches are being split, and bad rows are refused meanwhile: %s', async (isRefused) => {
    async function save(rows) {
      await sleep(50);
      const isDown = now() > 200 && now() < 5 * MINUTE;
      if (rows.some((n) => n % 400 === 0) && (isRefused || !isDown)) throw failure(400);
      if (isDown) throw failure(503);
    }
    const pool = createPool({ concurrency: 16, breaker: circuitBreaker() });
    const options = { pool, size: 20, retry, splitWhen: ({ cause }) => cause.status === 400 };
    const { values } = await finish(fromIterable(range(4_000)).pipe(mapBatched(save, options)), 120 * MINUTE);

    expect(values.flatMap(({ left }) => left?.input ?? [])).toEqual(range(10).map((n) => 400 * n));
  });
});

describe('a breaker costs at most a fifth', () => {
  it.for([
    [
      'with four adjacent bad inputs on a key of four slots',
      (n) => n >= 100 && n < 104 && failure(503),
      { perKey: { concurrency: 4 } },
      { key: () => 'a' },
    ],
    ['with a hundred adjacent 404s', (n) => n >= 100 && n < 200 && failure(404), {}],
  ])('%s', async ([, errorFor, poolOptions, options]) => {
    const off = await job(600, errorFor, poolOptions, options);
    const on = await job(600, errorFor, { ...poolOptions, breaker: circuitBreaker() }, options);

    expect(on.lost).toBe(off.lost);
    expect(on.took).toBeLessThanOrEqual(1.2 * off.took);
  });

  it("with the 404s of ensureOk's own error", async () => {
    const error = await Promise.resolve()
      .then(() => ensureOk(new Response(null, { status: 404 })))
      .catch((thrown) => thrown);

    expect((await job(100, () => error, { breaker: circuitBreaker() })).took).toBeLessThan(200);
  });

  it.for(['wait', 'reject'])('with splitWhen and bad rows, under %s', async (whenOpen) => {
    const insert = (rows) =>
      sleep(20).then(() => (rows.some((n) => n % 25 === 7) ? Promise.reject('bad row') : undefined));
    const run = (breaker) => {
      const options = { pool: createPool({ concurrency: 16, breaker }), splitWhen: ({ cause }) => cause === 'bad row' };
      return finish(fromIterable(range(3_000)).pipe(mapBatched(insert, options)), 120 * MINUTE);
    };
    const [off, on] = [await run(), await run(circuitBreaker({ whenOpen }))];

    expect([on.values, off.values.filter(({ left }) => left).length]).toEqual([off.values, 120]);
    expect(on.took).toBeLessThanOrEqual(1.2 * off.took);
  });
});

it('bad inputs at the end look like an outage, and each of their retries waits for a cooldown', async () => {
  const { took, lost } = await job(600, (n) => n >= 592 && failure(503), { breaker: circuitBreaker() });

  expect(lost).toBe(8);
  expect(took).toBeGreaterThan(3 * MINUTE);
  expect(took).toBeLessThanOrEqual(8 * 3 * 10_000);
});

it('a hedge costs at most a fifth when some inputs are always slow', async () => {
  const run = (hedge) => {
    const task = (n, { signal }) =>
      rx.timer(n % 33 === 0 ? 1_000 : 20).pipe(rx.takeUntil(rx.fromEvent(signal, 'abort')));
    return finish(
      fromIterable(range(3_000)).pipe(mapConcurrent(task, { pool: createPool({ concurrency: 16 }), hedge })),
      MINUTE,
    );
  };

  expect((await run(createHedge())).took).toBeLessThanOrEqual(1.2 * (await run()).took);
});

it.for([
  ['an open circuit', () => createPool({ breaker: circuitBreaker({ whenOpen: 'reject' }) })],
  ['a closed pool', (pool = createPool()) => (setTimeout(() => pool.close(), 5), pool)],
])('withPool in mergeMap ends when %s refuses thousands at once', async ([, makePool]) => {
  const pool = makePool();
  const call = () =>
    rx.timer(20).pipe(
      rx.mergeMap(() => rx.throwError(() => failure(503))),
      withPool(pool),
    );
  const seen = observe(rx.range(10_000).pipe(rx.mergeMap(call, 8)));
  await runOut();

  expect([seen.results.length, seen.state]).toEqual([10_000, 'complete']);
});

describe('maxTotal bounds a mapBatched', () => {
  const maxTotal = { limit: 100, of: () => 10 };

  it.for([
    [{ size: Infinity }, 30],
    [{ size: 100_000 }, 30],
    [{ size: Infinity, prefetch: 50 }, 71],
  ])('with %o to %i inputs', async ([options, read]) => {
    const source = metered(range(5_000));
    observe(fromIterable(source).pipe(mapBatched(forever, { ...options, maxTotal, concurrency: 2 })));
    await advance(100);

    expect(source.read).toBe(read);
  });

  it('and leaves maxQueued in force', async () => {
    const options = { size: Infinity, maxTotal, concurrency: 1, maxQueued: 5 };
    const seen = observe(rx.range(100).pipe(mapBatched(() => sleep(10), options)));
    await runOut();

    expect([seen.results.length, seen.failures.length]).toEqual([100, 90]);
  });
});

it("a key's order holds under a breaker if its concurrency is 1", async () => {
  const pool = createPool({ perKey: { concurrency: 1 }, breaker: circuitBreaker({ failures: 2 }) });
  const calls = [];
  const task = (n, { attempt }) => (calls.push(n), n === 0 && attempt < 4 ? Promise.reject(failure(503)) : n);
  observe(fromIterable(range(3)).pipe(mapOrdered(task, { pool, key: () => 'a', retry })));
  await runOut();

  expect(calls).toEqual([0, 0, 0, 0, 1, 2]);
});
