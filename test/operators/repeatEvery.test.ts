import { left, right } from 'fp-ts/lib/Either.js';
import { take } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { mapConcurrent, repeatEvery, type RepeatOptions, SKIP } from '../../index.js';
import { advance, forever, now, sleep, useVirtualTime } from '../support/time.js';
import { marbleTest } from './support/marbles.js';
import { results, thrown, timedOut } from './support/results.js';

marbleTest('goes on from a slow run, as its doc comment draws', ({ cold, expectObservable, expectSubscriptions }) => {
  const runs = [cold('----(a|)'), cold('-------(b|)'), cold('--(c|)'), cold('--(d|)')];
  const expected = '----A------B-C---D-';
  const subs = ['   ^---!', '----^------!', '-----------^-!', '---------------^-!'];
  const beat$ = repeatEvery(({ index }) => runs[index], { interval: 4 });

  expectObservable(beat$, '18ms !').toBe(expected, results());
  for (const [n, run] of runs.entries()) expectSubscriptions(run.subscriptions).toBe(subs[n]!);
});

marbleTest('waits for initialDelay and minGap', ({ cold, expectObservable }) => {
  const beat$ = repeatEvery(() => cold('--(a|)'), { interval: 3, minGap: 2, initialDelay: 1 });
  expectObservable(beat$, '12ms !').toBe('---A---A---A', results());
});

marbleTest('goes on after an error, a Left, a timeout and a skip', ({ cold, expectObservable }) => {
  const runs = [cold('#'), left('no'), cold('-'), SKIP, 'a'];
  const beat$ = repeatEvery(({ index }) => runs[index], { interval: 3, timeout: 2 });
  const values = results({ x: left(thrown()), y: left('no'), z: left(timedOut(2)) });
  expectObservable(beat$, '13ms !').toBe('x--y----z---A', values);
});

marbleTest('retries within a run, and keeps the beat', ({ expectObservable }) => {
  const beat$ = repeatEvery(({ attempt }) => (attempt === 1 ? left('no') : right('a')), {
    interval: 5,
    retry: { delay: 2, jitter: 'none' },
  });
  expectObservable(beat$, '13ms !').toBe('--A----A----A', results());
});

marbleTest('is cold', ({ expectObservable }) => {
  const beat$ = repeatEvery(({ index }) => 'ab'[index], { interval: 3 }).pipe(take(2));
  expectObservable(beat$, '^').toBe('A--(B|)', results());
  expectObservable(beat$, '-^').toBe('-A--(B|)', results());
});

describe('on fake timers', () => {
  useVirtualTime();

  /** Repeats a task whose first run is `first`, and whose others end at once. */
  function repeat(options: RepeatOptions, first: () => unknown = () => 0) {
    const starts: number[] = [];
    const beat$ = repeatEvery(({ index }) => (starts.push(now()), index === 0 ? first() : 0), options);
    return { starts, beat$ };
  }

  it.for([19, 35])('neither overlaps nor hurries after a promise that outlives its timeout until %i', async (end) => {
    const { starts, beat$ } = repeat({ interval: 10, timeout: 5 }, () => sleep(end));
    beat$.subscribe();
    await advance(end + 20);
    expect(starts).toEqual([0, end, end + 10, end + 20]);
  });

  it('gives up on such a promise after abandonAfter', async () => {
    const { starts, beat$ } = repeat({ interval: 10, timeout: 5, abandonAfter: 50 }, forever);
    beat$.subscribe();
    await advance(65);
    expect(starts).toEqual([0, 55, 65]);
  });

  it('keeps one timer, whatever the date, and none once unsubscribed', async () => {
    const { starts, beat$ } = repeat({ interval: 10 });
    const subscription = beat$.subscribe();
    vi.setSystemTime(Date.now() - 86_400_000);
    await advance(25);
    expect([starts, vi.getTimerCount()]).toEqual([[0, 10, 20], 1]);
    subscription.unsubscribe();
    expect(vi.getTimerCount()).toBe(0);
  });

  it('leaves no timer when its first result ends the subscription', () => {
    const { starts, beat$ } = repeat({ interval: 10 });
    beat$.pipe(take(1)).subscribe();
    expect([starts, vi.getTimerCount()]).toEqual([[0], 0]);
  });

  it('is never early past 2³¹ ms', async () => {
    const { starts, beat$ } = repeat({ interval: 2 ** 32, initialDelay: 2 ** 31 });
    beat$.subscribe();
    await advance(2 ** 33);
    expect(starts).toEqual([2 ** 31, 2 ** 31 + 2 ** 32]);
  });

  it('keeps one run ahead of a slow mapper, and no more', async () => {
    const { starts, beat$ } = repeat({ interval: 10 });
    beat$.pipe(mapConcurrent(() => sleep(100), 1)).subscribe();
    await advance(250);
    expect(starts).toEqual([0, 10, 100, 200]);
  });
});

it.for(['interval', 'minGap', 'initialDelay', 'timeout', 'abandonAfter'])('refuses a negative %s at once', (name) => {
  const message = `${name} must be a non-negative number of milliseconds, but got -1`;
  expect(() => repeatEvery(() => 0, { interval: 1, [name]: -1 })).toThrow(message);
});
