import { left } from 'fp-ts/lib/Either.js';
import { concat, firstValueFrom, NEVER, of } from 'rxjs';
import { CircuitOpenError, circuitBreaker, createPool, fromIterable, mapConcurrent, withPool } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { observe } from '../support/observe.js';
import { metered, range } from '../support/sources.js';
import { advance, forever, now, runOut, sleep, useVirtualTime } from '../support/time.js';
import { endings } from './support.js';

useVirtualTime();

const down = () => {
  throw new Error('down');
};

function guarded(options = {}, poolOptions = {}) {
  const changes: string[] = [];
  const onChange = (state) => changes.push(`${state} @${now()}`);
  const pool = createPool({ ...poolOptions, breaker: circuitBreaker({ failures: 1, onChange, ...options }) });
  return { pool, changes };
}

it('rides out an outage of 30 s with no input lost, few calls, and the source paused', async () => {
  const source = metered(range(20_000));
  const calls: number[] = [];
  const isDown = () => now() >= 5_000 && now() < 35_000;
  const task = (n) => (calls.push(now()), isDown() ? sleep(1).then(down) : sleep(50, n));
  const pool = createPool({ concurrency: 16, breaker: circuitBreaker() });
  const seen = observe(fromIterable(source).pipe(mapConcurrent(task, { pool, retry: 3 })));
  await advance(5_100);
  const readAtFirst = source.read;
  await advance(29_900);
  expect(source.read - readAtFirst).toBeLessThanOrEqual(16);
  await advance(10_100);
  expect(pool.stats()).toMatchObject({ circuit: 'closed', running: 16 });
  await advance(60_000);

  expect([seen.results.length, seen.failures, seen.state]).toEqual([20_000, [], 'complete']);
  expect(calls.filter((at) => at >= 5_000 && at < 35_000).length).toBeLessThanOrEqual(100);
});

it('costs under 1% when 2% of calls fail at random', async () => {
  async function time(breaker) {
    let seed = 1;
    const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
    const task = (n) => (random() < 0.02 ? sleep(50).then(down) : sleep(50, n));
    const options = { pool: createPool({ concurrency: 16, breaker }), retry: { random } };
    const [began, seen] = [now(), observe(fromIterable(range(4_000)).pipe(mapConcurrent(task, options)))];
    await runOut();
    return seen.endedAt - began;
  }

  expect((await time(circuitBreaker())) / (await time(undefined))).toBeLessThan(1.01);
});

it('ends a run of inputs that always fail', async () => {
  const seen = observe(fromIterable(range(20)).pipe(mapConcurrent(down, { pool: guarded().pool, retry: 2 })));
  await runOut();

  expect([seen.failures.length, seen.state]).toEqual([20, 'complete']);
});

it('doubles its cooldown up to the most, and closes on a success', async () => {
  const { pool, changes } = guarded({ cooldown: 10, maxCooldown: 30 });
  await endings(...[down, down, down, down, () => 1].map((task) => pool.run(task)));

  expect(changes.filter((change) => !change.startsWith('probing'))).toEqual([
    'open @0',
    'open @10',
    'open @30',
    'open @60',
    'closed @90',
  ]);
});

it('has waiting inputs take turns at the probe', async () => {
  const { pool } = guarded({ cooldown: 1_000, maxCooldown: 1_000 });
  const task = (n) => (now() < 3_500 ? down() : n);
  const seen = observe(fromIterable(range(8)).pipe(mapConcurrent(task, { pool, retry: 1 })));
  await runOut();

  expect([seen.results.length, seen.failures]).toEqual([8, []]);
});

describe('what counts', () => {
  const stateAfter = async (options, tasks) => {
    const { pool } = guarded(options);
    for (const task of tasks) await pool.run(task);
    return pool.stats().circuit;
  };
  const [ok, cancelled] = [() => 1, () => left({ _tag: 'Cancelled' })];

  it.for([
    ['failures in a row', { failures: 2 }, [down, down], 'open'],
    ['a success between them', { failures: 2 }, [down, ok, down], 'closed'],
    ['a cancellation between them', { failures: 2 }, [down, cancelled, down], 'open'],
    [
      'another Left between them',
      { failures: 2, isFailure: (e) => e !== 404 },
      [down, () => left(404), down],
      'closed',
    ],
    ['a share of the last few', { failures: { ratio: 0.5, of: 4 } }, [down, ok, ok, down], 'open'],
    ['the same, further apart', { failures: { ratio: 0.5, of: 4 } }, [down, ok, ok, ok, down], 'closed'],
  ])('%s', async ([, options, tasks, state]) => {
    expect(await stateAfter(options, tasks)).toBe(state);
  });

  it('not an attempt that started before it opened', async () => {
    const { pool, changes } = guarded();
    await endings(
      pool.run(() => sleep(10)),
      pool.run(down),
    );

    expect(changes).toEqual(['open @0']);
  });

  it('an Observable that is left on its value', async () => {
    const { pool } = guarded();
    void pool.run(down);
    void firstValueFrom(concat(of(1), NEVER).pipe(withPool(pool)));
    await runOut();

    expect(pool.stats().circuit).toBe('closed');
  });
});

describe('a probe', () => {
  it('that hangs is joined by another', async () => {
    const { pool } = guarded();
    void pool.run(down);
    void pool.run(forever);

    expect(await endings(pool.run(() => 1))).toEqual(['ok @11000']);
  });

  it('closes the circuit with its first value', async () => {
    const { pool } = guarded();
    void pool.run(down);
    concat(of(1), NEVER).pipe(withPool(pool)).subscribe();

    expect(await endings(pool.run(() => 1))).toEqual(['ok @1000']);
  });

  it('can run its subtasks', async () => {
    const { pool } = guarded();
    void pool.run(down);

    expect(await endings(pool.run((context) => context.pool.run(() => sleep(5))))).toEqual(['ok @1005']);
  });
});

it('still ends waiting work by maxWait, a signal and close', async () => {
  const { pool } = guarded();
  const controller = new AbortController();
  void pool.run(down);
  const calls = [pool.run(down, { maxWait: 5 }), pool.run(down, { signal: controller.signal }), pool.run(down)];
  setTimeout(() => controller.abort(), 6);
  setTimeout(() => pool.close({ queued: 'reject' }), 7);

  expect(await endings(...calls)).toEqual(['waited-too-long @5', 'Cancelled @6', 'closed @7']);
});

it('rejects at once if told to, with no rate or resource spent, and still probes', async () => {
  const { pool } = guarded({ whenOpen: 'reject' }, { rate: { limit: 2, per: 60_000 }, resource: { create: () => 1 } });
  await pool.run(down);

  expect((await pool.run(() => 1)).left.cause).toBeInstanceOf(CircuitOpenError);
  await advance(1_000);
  expect(await endings(pool.run(() => 1))).toEqual(['ok @1000']);
});

it.for([{ failures: 0 }, { failures: { ratio: 2, of: 4 } }, { cooldown: -1 }, { whenOpen: 'no' }])(
  'refuses %j',
  (bad) => {
    expect(() => circuitBreaker(bad)).toThrow(Object.keys(bad)[0]);
  },
);
