import { AsyncLocalStorage } from 'node:async_hooks';
import { left, right } from 'fp-ts/lib/Either.js';
import { asyncScheduler, of, range, Subject, tap } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { mapConcurrent, releaseAt } from '../../index.js';
import { observe } from '../support/observe.js';
import { advance, runOut, sleep, useVirtualTime } from '../support/time.js';
import { marbleTest } from './support/marbles.js';

const at = (times: Record<string, number | null>) => (letter: string) => times[letter] as number | null;

marbleTest('emits earliest first, as its doc comment draws', ({ cold, expectObservable, expectSubscriptions }) => {
  const source = cold('-a-b-|');
  const subs = '       ^----!';
  const expected = '   ------b--(a|)';

  expectObservable(source.pipe(releaseAt(at({ a: 9, b: 6 })))).toBe(expected);
  expectSubscriptions(source.subscriptions).toBe(subs);
});

marbleTest('sorts an overdue burst, with ties in arrival order', ({ cold, expectObservable }) => {
  const source = cold('---(abc)-|');
  const expected = '   ---(cab)-|';

  expectObservable(source.pipe(releaseAt(at({ a: 2, b: 2, c: 1 })))).toBe(expected);
});

marbleTest('moves and removes by key', ({ cold, expectObservable }) => {
  const source = cold('abcABC|');
  const expected = '   -------A---(B|)';
  const times = at({ a: 20, A: 7, b: 8, B: 11, c: 30, C: null });

  expectObservable(source.pipe(releaseAt(times, { key: (letter) => letter.toLowerCase() }))).toBe(expected);
});

marbleTest('times a Right by its value, and passes a Left at once', ({ cold, expectObservable }) => {
  const values = { a: right('a'), x: left('x') };
  const source = cold('ax|', values);
  const expected = '   -x--(a|)';

  expectObservable(source.pipe(releaseAt(at({ a: 4 })))).toBe(expected, values);
});

marbleTest("passes on the source's error after what it holds", ({ cold, expectObservable }) => {
  expectObservable(cold('a-#').pipe(releaseAt(at({ a: 4 })))).toBe('----(a#)');
  expectObservable(cold('--#').pipe(releaseAt(at({})))).toBe('--#');
});

marbleTest('reads no more after a bad time, and loses nothing', ({ cold, expectObservable, expectSubscriptions }) => {
  const source = cold('abc-|');
  const subs = '       ^!';
  const expected = '   ---(a#)';
  const error = new RangeError('The result of timeOf must be a valid Date, a number or null, but got NaN');

  expectObservable(source.pipe(releaseAt(at({ a: 3, b: NaN }), { key: () => 0 }))).toBe(expected, undefined, error);
  expectSubscriptions(source.subscriptions).toBe(subs);
});

marbleTest('is cold', ({ cold, expectObservable }) => {
  const piped = cold('a|').pipe(releaseAt(at({ a: 4 }), { key: () => 0 }));
  expectObservable(piped, '^--!').toBe('---');
  expectObservable(piped, '-^').toBe('----(a|)');
});

describe('on fake timers', () => {
  useVirtualTime();
  const afterItself = () => releaseAt((delay: number) => new Date(Date.now() + delay));

  it('keeps one timer, and none once unsubscribed', async () => {
    const seen: number[] = [];
    const subscription = of(30, 10, 40, 20)
      .pipe(afterItself())
      .subscribe((n) => seen.push(n));
    expect(vi.getTimerCount()).toBe(1);
    await advance(29);
    expect([seen, vi.getTimerCount()]).toEqual([[10, 20], 1]);
    subscription.unsubscribe();
    expect(vi.getTimerCount()).toBe(0);
  });

  it('is never early past 2³¹ ms, or for Infinity', async () => {
    const seen: number[] = [];
    of(2 ** 32, Infinity)
      .pipe(releaseAt((delay: number) => Date.now() + delay))
      .subscribe((n) => seen.push(n));
    await advance(2 ** 32 - 1);
    expect(seen).toEqual([]);
    await advance(1);
    expect([seen, vi.getTimerCount()]).toEqual([[2 ** 32], 0]);
  });

  describe('for a time 9 h ahead', () => {
    const hour = 3_600_000;
    /** Returns a list that gets the value's lateness by the date. */
    function remind(options = {}) {
      const lateness: number[] = [];
      of(Date.now() + 9 * hour)
        .pipe(releaseAt((time: number) => time, options))
        .subscribe((time) => lateness.push(Date.now() - time));
      return lateness;
    }

    it.for([
      ['the machine sleeps for 7 h', 7, {}],
      ['the date is set back 1 h', -1, {}],
      ['the machine sleeps under asyncScheduler', 7, { scheduler: asyncScheduler }],
    ] as const)('is on time if %s', async ([, hours, options]) => {
      const lateness = remind(options);
      await advance(hour);
      vi.setSystemTime(Date.now() + hours * hour);
      await runOut();
      expect(lateness).toEqual([0]);
    });

    it('emits within a minute of waking up after that time', async () => {
      const lateness = remind();
      vi.setSystemTime(Date.now() + 10 * hour);
      await advance(60_000);
      expect(lateness).toHaveLength(1);
    });

    it.for(['with', 'without'])('follows fake timers that leave the date alone, %s a mark on them', (mark) => {
      vi.useRealTimers();
      vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
      const marked = globalThis.setTimeout;
      if (mark === 'without') globalThis.setTimeout = (fire, delay) => marked(fire, delay);
      const lateness = remind();
      vi.advanceTimersByTime(8 * hour);
      const early = lateness.length;
      vi.advanceTimersByTime(hour);
      globalThis.setTimeout = marked;
      expect([early, lateness.length]).toEqual([0, 1]);
    });
  });

  it('lets a test run all timers for times that are years ahead', () => {
    const delays = Array.from({ length: 100 }, (_, week) => week * 7 * 86_400_000);
    const seen: number[] = [];
    of(...delays)
      .pipe(afterItself())
      .subscribe((n) => seen.push(n));
    vi.runAllTimers();
    expect(seen).toEqual(delays);
  });

  it('pauses behind a mapper', async () => {
    let released = 0;
    const seen = observe(
      of(1, 2, 3).pipe(
        afterItself(),
        tap(() => released++),
        mapConcurrent((n: number) => sleep(10, n), 1),
      ),
    );
    await advance(10);
    expect(released).toBe(1);
    await runOut();
    expect([seen.timeline, seen.state]).toEqual([['1 ok @11', '2 ok @21', '3 ok @31'], 'complete']);
  });

  it('keeps the stack flat when values are fed back', async () => {
    const source = new Subject<number>();
    let last = 0;
    source.pipe(releaseAt(() => 0)).subscribe((n) => (last = n) < 50_000 && source.next(n + 1));
    source.next(1);
    await runOut();
    expect(last).toBe(50_000);
  });

  it('stops a synchronous source when timeOf throws', () => {
    const timeOf = vi.fn(() => {
      throw new Error('broken');
    });
    const error = vi.fn();
    range(100).pipe(releaseAt(timeOf)).subscribe({ error });
    expect(timeOf).toHaveBeenCalledOnce();
    expect(error).toHaveBeenCalledWith(new Error('broken'));
  });

  it('emits each value in the scope in which it arrived', async () => {
    const storage = new AsyncLocalStorage<number>();
    const source = new Subject<number>();
    const stores: unknown[] = [];
    source.pipe(afterItself()).subscribe(() => stores.push(storage.getStore()));
    for (const delay of [2, 1, 3]) storage.run(delay, () => source.next(delay));
    await runOut();
    expect(stores).toEqual([1, 2, 3]);
  });
});

it('refuses bad arguments at once', () => {
  expect(() => releaseAt(5 as never)).toThrow('timeOf must be a function, but got 5');
  expect(() => releaseAt(() => 0, { key: 'id' as never })).toThrow('key must be a function, but got "id"');
});
