import { readFileSync } from 'node:fs';
import { left } from 'fp-ts/lib/Either.js';
import { of } from 'rxjs';
import {
  CircuitOpenError,
  circuitBreaker,
  createHedge,
  createPool,
  fromIterable,
  HttpError,
  httpRetry,
  isTransient,
  mapBatched,
  mapConcurrent,
  mapOrdered,
  serialPerKey,
} from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { runBatch } from '../support/backend.js';
import { observe } from '../support/observe.js';
import { metered, range } from '../support/sources.js';
import { advance, forever, now, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

const reply = (status: number, headers = {}) => new HttpError(new Response(null, { status, headers }));
const failing = (ms: number, error = reply(500)) => sleep(ms).then(() => Promise.reject(error));

function guarded(options = {}, concurrency = 16) {
  const changes: string[] = [];
  const breaker = circuitBreaker({ isFailure: isTransient, onChange: (state) => changes.push(state), ...options });
  return { changes, pool: createPool({ name: 'api', concurrency, breaker }) };
}

describe('2,000 inputs on a healthy backend', () => {
  const oneIn20 = { length: 2_000, isBad: (n) => n % 20 === 7 };

  it.for([
    ['wait', 16, 3],
    ['reject', 16, 3],
    ['wait', 5, 6],
  ])('are not slowed by a breaker that would %s, %i at a time with %i retries', ([whenOpen, concurrency, retries]) => {
    const changes = [];
    const load = { ...oneIn20, concurrency, retries };
    const on = runBatch({ ...load, breaker: circuitBreaker({ whenOpen, onChange: (state) => changes.push(state) }) });

    expect([on.lost, changes]).toEqual([0, []]);
    expect(on.took).toBeLessThanOrEqual(1.2 * runBatch(load).took);
  });

  it('get past 16 adjacent bad inputs with one probe', () => {
    const { lost, took } = runBatch({ length: 2_000, isBad: (n) => n >= 100 && n < 116, breaker: circuitBreaker() });

    expect([lost, took < 10_000]).toEqual([0, true]);
  });

  const page = readFileSync(new URL('../../contributing/benchmarks.md', import.meta.url), 'utf8');

  it.for([
    ['one in 20', (n) => n % 20 === 7, {}],
    ...[16, 20, 32, 100].map((run) => [`${run} adjacent`, (n) => n >= 100 && n < 100 + run, {}]),
    ['the last 8', (n) => n >= 1_992, {}],
    ['one in 20, one at a time, 6 retries', (n) => n % 20 === 7, { concurrency: 1, retries: 6 }],
  ])('take the time that the manual gives with bad inputs: %s', ([name, isBad, options]) => {
    const seconds = (breaker) => Math.round(runBatch({ length: 2_000, isBad, breaker, ...options }).took / 1_000);
    const [without, withBreaker] = [undefined, circuitBreaker()].map((breaker) =>
      seconds(breaker).toLocaleString('en'),
    );

    expect(page.replaceAll(/ +/g, ' ').match(new RegExp(`\\| ${name} \\|.*`))?.[0]).toBe(
      `| ${name} | ${without} s | ${withBreaker} s |`,
    );
  });
});

describe('an untried input as the probe', () => {
  const retry = { retries: 20, delay: 50, factor: 1, jitter: 'none' };

  it('is a call that goes before the retries of other calls, whatever their priority', async () => {
    const { pool } = guarded();
    for (let count = 0; count < 5; count++) void pool.run(() => failing(1), { retry, priority: 1 });
    await advance(500);
    const good = pool.run(now);
    await advance(501);

    expect([await good, pool.stats().circuit]).toEqual([{ _tag: 'Right', right: 1_001 }, 'closed']);
    await runOut();
  });

  it('is read from a source within a bound, however long the outage', async () => {
    const source = metered(range(1_000));
    const options = { pool: guarded().pool, concurrency: 4, retry: { ...retry, retries: Infinity } };
    const seen = observe(fromIterable(source).pipe(mapOrdered(() => failing(1), options)));
    await advance(600_000);
    seen.unsubscribe();

    expect(source.read).toBe(4 + 8);
  });

  it('is a whole batch in mapBatched', async () => {
    const { pool, changes } = guarded();
    const task = (batch) => (batch[0] < 4 ? failing(1) : sleep(1, batch));
    const seen = observe(fromIterable(range(40)).pipe(mapBatched(task, { pool, concurrency: 2, size: 2, retry })));
    await runOut();

    expect([seen.failures.map(({ input }) => input), seen.results.length, changes]).toEqual([range(4), 40, []]);
  });

  it.for([
    ['a concurrency of 1', (task, options) => mapConcurrent(task, { ...options, concurrency: 1 })],
    ['a window of 1', (task, options) => mapOrdered(task, { ...options, concurrency: 4, window: 1 })],
    ['one key', (task, options) => serialPerKey(() => 0, task, { ...options, concurrency: 4 })],
  ])('does not start early with %s, where the retries wait for cooldowns instead', async ([, mapper]) => {
    const { pool, changes } = guarded();
    const calls = [];
    const task = (n) => (calls.push(`${n} @${now()}`), n === 0 ? Promise.reject(reply(500)) : n);
    observe(fromIterable(range(2)).pipe(mapper(task, { pool, retry: { ...retry, retries: 7 } })));
    await runOut();

    expect(calls.slice(4)).toEqual(['0 @200', '0 @1200', '0 @3200', '0 @7200', '1 @7200']);
    expect([changes[0], changes.at(-1)]).toEqual(['open', 'closed']);
  });

  it('finds a second outage while only inputs that have failed before are running', async () => {
    const isDown = () => now() < 5_000 || (now() > 7_010 && now() < 60_000);
    const task = (n) => (isDown() ? failing(10) : sleep(10, n));
    const options = { pool: guarded().pool, retry: { retries: 4, delay: 100, jitter: 'none' } };
    const seen = observe(fromIterable(range(100)).pipe(mapConcurrent(task, options)));
    await runOut();

    expect([seen.results.length, seen.failures]).toEqual([100, []]);
  });
});

describe('in an outage', () => {
  const inOutage = (isDown) => async (n) => (await sleep(10 + (n % 7) * 3), isDown() ? Promise.reject(reply(503)) : n);

  it.for([4, 8, 16])('a keyed mapper on a pool of %i goes on as soon as a probe succeeds', async (concurrency) => {
    const options = { pool: guarded({}, concurrency).pool, retry: httpRetry({ retries: 5, jitter: 'none' }) };
    const task = inOutage(() => now() > 100 && now() < 60_000);
    const seen = observe(fromIterable(range(200)).pipe(serialPerKey((n) => n, task, options)));
    await runOut();

    expect([seen.failures, seen.endedAt < 72_000]).toEqual([[], true]);
  });

  it('callers that retry under a ratio go on as soon as one of them succeeds', async () => {
    const { pool } = guarded({ failures: { ratio: 0.5, of: 20 } });
    const task = inOutage(() => now() < 30_000);
    const retry = { retries: Infinity, delay: 10, factor: 1 };
    const ends = Promise.all(range(4).map((n) => pool.run(() => task(n), { retry }).then(now)));
    await runOut();

    expect(Math.max(...(await ends)) - Math.min(...(await ends))).toBeLessThan(100);
  });

  it('no input is lost to a backend that serves one probe and fails again', async () => {
    const { pool, changes } = guarded({}, 8);
    const task = inOutage(
      () => now() > 100 && now() < 60_000 && !(changes.length === 6 && pool.stats().circuit === 'probing'),
    );
    const options = { pool, retry: httpRetry({ jitter: 'none' }) };
    const seen = observe(fromIterable(range(200)).pipe(mapOrdered(task, options)));
    await runOut();

    expect([changes.filter((state) => state === 'closed').length, seen.failures]).toEqual([2, []]);
  });
});

it("one caller's bad input gets no other caller refused", async () => {
  const { pool } = guarded({ whenOpen: 'reject' });
  void pool.run(() => failing(1), { retry: { retries: 10, delay: 10, factor: 1 } });
  await advance(1_500);

  expect(await pool.run(() => 'served')).toMatchObject({ right: 'served' });
  await runOut();
});

it('failures that come before the successes beside them do not open the circuit', async () => {
  const { pool, changes } = guarded({ whenOpen: 'reject' }, 10);
  const calls = range(20).map((n) => pool.run(() => (n < 10 && n % 2 === 0 ? failing(1) : sleep(30_000, n))));
  await runOut();

  expect([(await Promise.all(calls)).filter(({ left }) => left).length, changes]).toEqual([5, []]);
});

describe('an input that the breaker refuses', () => {
  it('counts only its calls, and has the failure that opened the circuit', async () => {
    const [{ pool }, down, settled] = [guarded({ whenOpen: 'reject', failures: 1 }), reply(503), []];
    const options = { pool, concurrency: 1, retry: httpRetry(), onSettled: ({ attempts }) => settled.push(attempts) };
    const seen = observe(of(0, 1).pipe(mapOrdered(() => failing(1, down), options)));
    await runOut();

    expect([seen.failures.map(({ attempts }) => attempts), settled]).toEqual([
      [1, 0],
      [1, 0],
    ]);
    for (const { error } of seen.failures) {
      expect(error.cause).toBeInstanceOf(CircuitOpenError);
      expect([error.cause.message, error.cause.cause]).toEqual([expect.stringContaining('"api"'), down]);
    }
  });

  it("numbers the task's attempts without the refusals", async () => {
    const [{ pool }, attempts] = [guarded({ whenOpen: 'reject', failures: 1, isFailure: undefined }), []];
    const task = ({ attempt }) => (attempts.push(attempt), attempt === 1 ? left('down') : 'up');
    const result = pool.run(task, { retry: { retries: 9, delay: 300, factor: 1, jitter: 'none' } });
    await runOut();

    expect([(await result).right, attempts]).toEqual(['up', [1, 2]]);
  });
});

describe.for([
  ['the first', 1],
  ['the second', 2],
])('when %s of two hedged attempts hangs', ([, hanging]) => {
  async function race(error, options = {}) {
    const retries = [];
    const retry = httpRetry({ retries: 1, onRetry: (event) => retries.push(event) });
    const task = (_, { attempt }) => (attempt === hanging ? forever() : attempt < 3 ? failing(20, error) : 'ok');
    const hedge = createHedge({ after: 10, budget: 1 });
    const seen = observe(of(0).pipe(mapConcurrent(task, { hedge, timeout: 1_000, retry, ...options })));
    await runOut();
    return { seen, retries };
  }

  it("the other's 404 ends the race", async () => {
    const missing = reply(404);
    const { seen, retries } = await race(missing);

    expect([seen.failures, seen.times[0] <= 30, retries]).toMatchObject([[{ error: { cause: missing } }], true, []]);
  });

  it("the other's 429 is the failure, and its Retry-After is kept", async () => {
    const { seen, retries } = await race(reply(429, { 'Retry-After': '30' }));

    expect([seen.inputs, retries]).toMatchObject([['ok'], [{ error: { cause: { status: 429 } }, delay: 30_000 }]]);
  });

  it("the other's reply is the failure without any retry", async () => {
    expect((await race(reply(404), { retry: undefined })).seen.failures[0].error.cause.status).toBe(404);
  });
});

it('a second attempt that the breaker refuses neither ends the race nor hides its failure', async () => {
  const { pool } = guarded({ whenOpen: 'reject', failures: 1 });
  const options = { hedge: createHedge({ after: 10, budget: 1 }), retry: httpRetry({ retries: 0 }) };
  const calls = [pool.run(() => sleep(50, 'ok'), options), pool.run(() => failing(50, reply(502)), options)];
  void pool.run(() => failing(1));
  await runOut();

  expect(await Promise.all(calls)).toMatchObject([{ right: 'ok' }, { left: { cause: { status: 502 } } }]);
});
