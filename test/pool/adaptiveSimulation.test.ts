import { map, range, timer } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { adaptive, createPool, mapConcurrent } from 'rxjs-sluice';
import { BASES, scenarios, STAIRS, steps } from '../../bench/simulator/scenarios.js';
import { HeapScheduler } from '../../bench/simulator/scheduler.js';
import { settled, simulate, summarise } from '../../bench/simulator/simulate.js';

function expectOnTarget(phase) {
  const { throughput, latency } = summarise(settled(phase));
  expect(throughput).toBeGreaterThanOrEqual(0.9);
  expect(latency).toBeLessThanOrEqual(1.5);
}

const limitsOf = (ticks) => ticks.map((tick) => tick.limit);

/** Every limit that a busy pool has in its first minute. */
function limitsUnder(options, taskOn) {
  const scheduler = new HeapScheduler();
  const pool = createPool({ concurrency: adaptive(options), scheduler });
  const limits = [pool.stats().limit];
  pool.events$.subscribe((event) => event.type === 'limit' && limits.push(event.limit));
  range(0, 4_000)
    .pipe(mapConcurrent(taskOn(scheduler), { pool, scheduler }))
    .subscribe();
  scheduler.runUntil(60_000);
  return limits;
}

describe('an adaptive pool', () => {
  const grid = BASES.flatMap((base) => STAIRS.map((capacities) => ({ base, capacities })));

  it.each(grid.map((cell, i) => ({ ...cell, seed: 100 + i })))(
    'follows capacities $capacities at a base of $base ms, with noise',
    ({ base, capacities, seed }) => {
      simulate({ phases: steps(...capacities), base, seed, options: { max: 200 } }).forEach(expectOnTarget);
    },
  );

  it('follows the capacity with no noise, when replies come in waves', () => {
    simulate({ phases: steps(20, 5, 60), noise: 0 }).forEach(expectOnTarget);
  });

  it.each(['2% cache hits', '2% of requests time out', 'Half of requests fail fast', 'Three times slower'])(
    'stays on target: %s',
    (name) => simulate(scenarios[name]).forEach(expectOnTarget),
  );

  it('does not overshoot when the backend gets faster', () => {
    const [, , faster] = simulate(scenarios['Three times slower']);

    expect(Math.max(...limitsOf(faster))).toBeLessThan(40);
  });

  it('holds its limit when one of many 300 ms replies takes 20 ms', () => {
    const limitsWith = (odd) => limitsUnder({ max: 20 }, (scheduler) => (n) => timer(n === 500 ? odd : 300, scheduler));

    expect(limitsWith(20)).toEqual(limitsWith(300));
    expect(limitsWith(20).at(-1)).toBe(20);
  });

  it('does not creep up under a batch that saturates it for an hour', () => {
    const [hour] = simulate({ phases: [{ capacity: 10, length: 12_000 }], base: 300 });

    expect(Math.max(...limitsOf(hour))).toBeLessThan(20);
    expectOnTarget(hour.slice(-100));
  });

  it('falls to min while every request times out, and recovers', () => {
    const [, outage, after] = simulate(scenarios['Every request times out']);

    expect(new Set(limitsOf(settled(outage)))).toEqual(new Set([1]));
    expectOnTarget(after);
  });

  it('takes a failure for overload only if isOverload accepts it', () => {
    const failing = (scheduler) => () => timer(5, scheduler).pipe(map(() => ({ _tag: 'Left', left: 429 })));

    expect(limitsUnder({}, failing)).toEqual([8]);
    expect(limitsUnder({ isOverload: (error) => error === 503 }, failing)).toEqual([8]);
    expect(limitsUnder({ isOverload: (error) => error === 429 }, failing).at(-1)).toBe(1);
  });

  it('keeps its limit through idleness', () => {
    const [, idle, after] = simulate(scenarios.Idle);

    expect(new Set(limitsOf(idle)).size).toBe(1);
    expectOnTarget(after);
  });

  it('does not grow a limit that is not being used', () => {
    const [light] = simulate({ phases: [{ capacity: 100, callers: 3, length: 3_000 }] });

    expect(new Set(limitsOf(light))).toEqual(new Set([8]));
  });
});
