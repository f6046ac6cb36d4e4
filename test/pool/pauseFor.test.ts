import { from, lastValueFrom, toArray } from 'rxjs';
import {
  circuitBreaker,
  createHedge,
  createPool,
  fromIterable,
  httpRetry,
  isTransient,
  mapConcurrent,
  retryAfter,
} from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { range } from '../support/sources.js';
import { advance, now, runOut, sleep, useVirtualTime } from '../support/time.js';
import { endings, steadily, Work } from './support.js';

useVirtualTime();

const tooMany = (seconds = 1) => ({ status: 429, headers: { 'retry-after': String(seconds) } });
const refusedOnce =
  (seconds) =>
  ({ attempt }) =>
    attempt === 1 ? Promise.reject(tooMany(seconds)) : undefined;
const refused = () => Promise.reject(tooMany());

/** Allows 5 calls in any second. `pauses` are the spans in which it has asked for no call. */
function limitedBackend(latency, refusalLatency) {
  const [admitted, starts, pauses] = [[], [], []];
  async function call() {
    starts.push(now());
    if (now() - (admitted.at(-5) ?? -Infinity) >= 1_000) return (admitted.push(now()), sleep(latency));
    if (refusalLatency > 0) await sleep(refusalLatency);
    pauses.push([now(), now() + 1_000]);
    throw tooMany();
  }
  return { call, starts, pauses };
}

async function runAll(source, task, options) {
  const results = lastValueFrom(source.pipe(mapConcurrent(task, options), toArray())).then((all) => [all, now()]);
  await runOut();
  const [all, time] = await results;
  return { lost: all.filter(({ _tag }) => _tag === 'Left').length, time };
}

describe.for([
  ['alone', () => ({ pauseFor: retryAfter })],
  [
    'beside a breaker',
    () => ({ pauseFor: retryAfter, breaker: circuitBreaker({ isFailure: isTransient, whenOpen: 'reject' }) }),
  ],
  ['for a key', () => ({ perKey: { pauseFor: retryAfter } })],
])('pauseFor, %s', ([, options]) => {
  it.for([
    [0, 0],
    [20, 20],
    [100, 0],
    [100, 100],
  ])('loses none of 200 inputs to 5 calls a second (replies in %i ms, refusals in %i)', async ([latency, refusal]) => {
    const backend = limitedBackend(latency, refusal);
    const pool = createPool({ concurrency: 50, ...options() });
    const { lost, time } = await runAll(fromIterable(range(200)), backend.call, {
      pool,
      key: () => 'api',
      retry: httpRetry(),
    });

    expect(lost).toBe(0);
    expect(time).toBeLessThanOrEqual(50_000);
    expect(backend.starts.filter((at) => backend.pauses.some(([from, to]) => at > from && at < to))).toEqual([]);
  });

  it('changes neither the results nor the time where no failure names a wait', async () => {
    const task = (n, { attempt }) =>
      sleep(10 + (n % 7)).then(() => (n % 20 === 0 && attempt < 3 ? Promise.reject({ status: 404 }) : n));
    async function run(more) {
      const start = now();
      const pool = createPool({ concurrency: 8, ...more });
      const { lost, time } = await runAll(fromIterable(range(300)), task, {
        pool,
        key: () => 'api',
        retry: steadily(5),
      });
      return [lost, time - start];
    }
    expect(await run(options())).toEqual(await run({}));
  });
});

it('ramps starts up after a pause, with each answer', async () => {
  const [pool, work] = [createPool({ concurrency: 16, pauseFor: retryAfter }), new Work()];
  await pool.run(refused);
  await endings(...range(31).map(() => pool.run(work.task('a'))));

  const startsAt = (time) => work.starts.filter((start) => start === `a @${time}`).length;
  expect([1_000, 1_010, 1_020, 1_030, 1_040].map(startsAt)).toEqual([1, 2, 4, 8, 16]);
});

it('ramps them up with time too, so that long tasks do not keep the pool empty', async () => {
  const pool = createPool({ concurrency: 8, pauseFor: retryAfter });
  await pool.run(refused);
  for (const _ of range(8)) void pool.run(() => sleep(60_000));
  const running = [];
  for (const _ of range(4)) running.push((await advance(1_000), pool.stats().running));

  expect(running).toEqual([1, 2, 4, 8]);
});

it('spends no retry on a first refusal, but does on those that no success lies between', async () => {
  const pool = createPool({ pauseFor: retryAfter });
  const thenBroken = ({ attempt }) => (attempt === 1 ? refused() : attempt === 2 ? Promise.reject(new Error()) : 0);
  expect(await endings(pool.run(thenBroken, { retry: { retries: 1, delay: 0 } }))).toEqual([
    expect.stringMatching(/^ok @100[01]$/),
  ]);
  await advance(2_000 - now());
  let calls = 0;
  expect(await endings(pool.run(() => (calls++, refused()), { retry: httpRetry({ retries: 2 }) }))).toEqual([
    'Thrown @5000',
  ]);
  expect(calls).toBe(4);
});

it('gives up in the end on a task that is always refused, though its own subtasks succeed', async () => {
  const pool = createPool({ pauseFor: retryAfter });
  const task = ({ pool }) => pool.run(() => 0).then(refused);
  await endings(pool.run(task, { retry: 2 }));
  expect(pool.stats()).toMatchObject({ retried: 100 + 2, failed: 1 });
});

it('pauses, and calls the task only once, where there is no retry or it rules the error out', async () => {
  const pool = createPool({ concurrency: 1, pauseFor: retryAfter });
  const calls = [
    pool.run(refused),
    pool.run(refused, { retry: 0 }),
    pool.run(refused, { retry: { when: () => false } }),
    pool.run(() => 0),
  ];
  expect(await endings(...calls)).toEqual(['Thrown @0', 'Thrown @1000', 'Thrown @2000', 'ok @3000']);
});

it('counts the pause toward maxElapsed, and tells onRetry of it', async () => {
  const [pool, delays] = [createPool({ pauseFor: retryAfter }), []];
  const retry = { maxElapsed: 1_500, onRetry: ({ delay }) => delays.push(delay) };
  expect(await endings(pool.run(refusedOnce(1), { retry }), pool.run(refusedOnce(2), { retry }))).toEqual([
    'ok @2000',
    'Thrown @0',
  ]);
  expect(delays).toEqual([1_000]);
});

it('pauses for an hour at most, and no longer than until resume', async () => {
  const pool = createPool({ pauseFor: () => Infinity });
  expect(await endings(pool.run(refusedOnce(1), { retry: 1 }))).toEqual(['ok @3600000']);
  const call = pool.run(refusedOnce(1), { retry: 1 });
  await advance(10);
  pool.resume();
  expect(await endings(call)).toEqual(['ok @3600010']);
});

it('is not asked about a cancellation or the loser of a race, and ignores what is no positive number', async () => {
  const asked = [];
  const pool = createPool({ pauseFor: (error) => (asked.push(error._tag), [NaN, 0, '5'][asked.length - 1]) });
  const cancel = new AbortController();
  const calls = [
    pool.run(() => sleep(50), { signal: cancel.signal }),
    pool.run(() => sleep(20), { hedge: createHedge({ after: 5, budget: 1 }) }),
    ...range(3).map(() => pool.run(refused)),
  ];
  cancel.abort();
  await endings(...calls);

  expect([asked, pool.stats().paused]).toEqual([['Thrown', 'Thrown', 'Thrown'], false]);
});

it('pauses one key alone, whose retries then keep no other key out of the mapper', async () => {
  const pool = createPool({ concurrency: 4, perKey: { pauseFor: retryAfter } });
  const ends = {};
  const task = async (host, context) => {
    await sleep(10);
    if (host === 'busy') await refusedOnce(60)(context);
    ends[host] = now();
  };
  const hosts = [...Array(4).fill('busy'), ...Array(8).fill('well')];
  const source = fromIterable(hosts);
  const { lost } = await runAll(source, task, { pool, key: (host) => host, retry: 1 });

  expect([lost, ends.well]).toEqual([0, 30]);
  expect(ends.busy).toBeGreaterThan(60_000);
});

it("does not retry a dead key's tasks for ever because other keys succeed", async () => {
  const pool = createPool({ perKey: { pauseFor: retryAfter, rate: { limit: 1, per: 100 } } });
  let calls = 0;
  const task = (host) => (host === 'dead' ? (calls++, refused()) : undefined);
  const { lost } = await runAll(from(['dead', ...Array(200).fill('well')]), task, {
    pool,
    key: (host) => host,
    retry: 2,
  });

  expect([lost, calls]).toEqual([1, 4]);
});
