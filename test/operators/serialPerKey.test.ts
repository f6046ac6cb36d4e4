import { from, map, of, timer } from 'rxjs';
import { createPool, serialPerKey } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { observe } from '../support/observe.js';
import { range } from '../support/sources.js';
import { runOut, sleep, useVirtualTime } from '../support/time.js';
import { marbleTest } from './support/marbles.js';
import { results } from './support/results.js';

const letterOf = (input: string) => input[0];
const save = (input: string) => sleep(10, input);

marbleTest('serialPerKey runs a key in order, and keys side by side', ({ cold, expectObservable }) => {
  const source = cold('-a-b-c------|');
  const expected = '   ------A---CB|';
  const task = (input: string) => timer(5).pipe(map(() => input));

  expectObservable(source.pipe(serialPerKey((input) => input === 'c', task))).toBe(expected, results());
});

describe('serialPerKey', () => {
  useVirtualTime();

  it('runs perKey inputs of a key at once', async () => {
    const seen = observe(of('a1', 'a2', 'a3').pipe(serialPerKey(letterOf, save, { perKey: 2 })));
    await runOut();
    expect(seen.timeline).toEqual(['a1 ok @10', 'a2 ok @10', 'a3 ok @20']);
  });

  it.each([
    ['its own limit', () => 1],
    ['a pool', () => ({ pool: createPool({ concurrency: 1 }) })],
  ])('lets a hot key starve nobody under %s', async (_, options) => {
    const inputs = [...range(100).map((i) => `a${i}`), 'b0', 'c0', 'b1'];
    const seen = observe(from(inputs).pipe(serialPerKey(letterOf, save, options())));
    await runOut();
    expect(seen.inputs.slice(0, 6)).toEqual(['a0', 'b0', 'c0', 'a1', 'b1', 'a2']);
    expect(seen.results).toHaveLength(103);
  });

  it('keeps the key through a backoff, and goes on after a failure', async () => {
    const task = (input: string) => (input === 'a1' ? Promise.reject(new Error('boom')) : save(input));
    const retry = { retries: 1, delay: 50, jitter: 'none' } as const;
    const seen = observe(of('a1', 'a2', 'b1').pipe(serialPerKey(letterOf, task, { retry })));
    await runOut();
    expect(seen.timeline).toEqual(['b1 ok @10', 'a1 Thrown @50', 'a2 ok @60']);
  });

  it.each([
    [Infinity, 'a2 ok @110'],
    [30, 'a2 ok @60'],
  ])('leaves the key with a promise that timed out, given abandonAfter %s', async (abandonAfter, next) => {
    const task = (input: string) => sleep(input === 'a1' ? 100 : 10, input);
    const seen = observe(of('a1', 'a2').pipe(serialPerKey(letterOf, task, { timeout: 20, abandonAfter })));
    await runOut();
    expect(seen.timeline).toEqual(['a1 TimedOut @20', next]);
  });

  it.each([0, 1.5, NaN])('refuses a perKey of %s', (perKey) => {
    expect(() => serialPerKey(letterOf, save, { perKey })).toThrow(/perKey/);
  });
});
