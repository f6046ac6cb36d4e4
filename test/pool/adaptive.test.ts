import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { adaptive } from 'rxjs-sluice';
import { advance, startAt } from '../../src/pool/adaptive/algorithm.js';

const bounds = { min: 1, max: 200 };

/** Feeds waves of attempts that start together, and gives the limit after each wave. */
function waves(initial, count, latencyOf, { used = Infinity, overloaded = false } = {}) {
  let state = startAt(initial);
  let now = 0;
  return Array.from({ length: count }, (_, wave) => {
    const inFlight = Math.min(used, state.limit);
    const startedAt = now;
    now += latencyOf(inFlight, wave);
    for (let i = 0; i < inFlight; i++)
      state = advance(bounds, state, { startedAt, endedAt: now, inFlight, overloaded });
    return state.limit;
  });
}

const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];

describe('the adaptive step', () => {
  it('grows by a quarter once a round trip, not once a sample', () => {
    expect(waves(64, 3, () => 100)).toEqual([80, 100, 125]);
  });

  it('settles a quarter above the capacity', () => {
    expect(median(waves(8, 200, (n) => 100 * Math.max(1, n / 40)))).toBe(50);
  });

  it('comes down from a first limit at which requests already queue', () => {
    expect(median(waves(200, 200, (n) => 100 * Math.max(1, n / 8)))).toBe(10);
  });

  it('neither grows nor probes a limit that is not in use', () => {
    expect(new Set(waves(20, 500, () => 100, { used: 10 }))).toEqual(new Set([20]));
  });

  it('answers a wave of timeouts with one cut, and stops at min', () => {
    const limits = waves(100, 20, () => 100, { overloaded: true });

    expect(limits.slice(0, 2)).toEqual([70, 49]);
    expect(limits.at(-1)).toBe(1);
  });

  it('lowers the limit by the share of a round that was overloaded', () => {
    const samples = Array.from({ length: 125 }, (_, i) => ({
      startedAt: 0,
      endedAt: 100,
      inFlight: 100,
      overloaded: i < 25,
    }));

    expect(samples.reduce((state, sample) => advance(bounds, state, sample), startAt(100)).limit).toBe(80);
  });

  it('reaches max on attempts that take no time', () => {
    expect(median(waves(8, 100, () => 0))).toBe(200);
  });

  it('is pure, and keeps the limit a whole number within its bounds, whatever the samples', () => {
    const burst = fc.record({
      latency: fc.constantFrom(0, 0.001, 1, 100, 120, 1e9),
      inFlight: fc.integer({ min: 1, max: 60 }),
      overloaded: fc.nat(5).map((n) => n === 5),
    });
    const property = fc.property(fc.array(burst, { size: 'medium' }), (bursts) => {
      let state = startAt(8);
      let now = 0;
      for (const { latency, ...rest } of bursts) {
        const [first, copy] = [state, structuredClone(state)];
        for (let i = 0; i < 20; i++) {
          state = advance({ min: 3, max: 30 }, state, { ...rest, startedAt: now, endedAt: (now += latency) });
        }
        expect(first).toEqual(copy);
        expect(Number.isInteger(state.limit) && state.limit >= 3 && state.limit <= 30).toBe(true);
      }
    });

    fc.assert(property, { seed: 1, numRuns: 100 });
  });
});

describe('the options of adaptive', () => {
  it('have defaults, with initial between min and max', () => {
    expect(adaptive()).toMatchObject({ min: 1, max: 200, initial: 8 });
    expect([adaptive({ max: 3 }).initial, adaptive({ min: 20, max: Infinity }).initial]).toEqual([3, 20]);
  });

  it.each([
    [4, 'options must be an object, but got 4'],
    [{ min: 0 }, 'min must be a positive integer, but got 0'],
    [{ max: '9' }, 'max must be a positive integer or Infinity, but got "9"'],
    [{ min: 5, max: 4 }, 'max must be at least min (5), but got 4'],
    [{ initial: 1.5 }, 'initial must be a positive integer, but got 1.5'],
    [{ initial: 201 }, 'initial must be from 1 to 200, but got 201'],
    [{ isOverload: true }, 'isOverload must be a function, but got true'],
  ])('refuse %j', (options, message) => {
    expect(() => adaptive(options)).toThrow(message);
  });
});
