import { right } from 'fp-ts/lib/Either.js';
import { from, NEVER, of, range, map, VirtualTimeScheduler } from 'rxjs';
import { fromIterable, SKIP } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { mappers } from './support/mappers.js';
import { marbleTest, taskFrom } from './support/marbles.js';
import { failed, rejected, results, thrown, timedOut } from './support/results.js';
import { after, timeline } from './support/timeline.js';

describe.each(mappers)('%s', (name, mapper) => {
  describe('concurrency', () => {
    it.each([
      [undefined, 8],
      [3, 3],
      [{ concurrency: 5 }, 5],
      [Infinity, 50],
    ])('given %o, runs %i of 50 at once', (options, running) => {
      const task = vi.fn(() => NEVER);

      range(0, 50).pipe(map(String), mapper(task, options)).subscribe().unsubscribe();

      expect(task).toHaveBeenCalledTimes(running);
    });

    marbleTest("passes on the source's error after running and queued inputs", ({ cold, expectObservable }) => {
      const source = cold('ab#');
      const a = cold('     ----(a|)');
      const b = cold('     ----(b|)');
      const expected = '   ----A---(B#)';

      expectObservable(source.pipe(mapper(taskFrom({ a, b }), 1))).toBe(expected, results());
    });

    marbleTest(
      'ends running tasks on unsubscribe, and starts no queued one',
      ({ cold, expectObservable, expectSubscriptions }) => {
        const source = cold('ab-----|');
        const subs = '       ^--!';
        const task = cold('  -----(a|)');
        const expected = '   ----';

        expectObservable(source.pipe(mapper(() => task, 1)), subs).toBe(expected);
        expectSubscriptions(source.subscriptions).toBe(subs);
        expectSubscriptions(task.subscriptions).toBe(subs);
      },
    );
  });

  describe('timeout', () => {
    marbleTest(
      'counts from the start of the attempt, whatever it emits',
      ({ cold, expectObservable, expectSubscriptions }) => {
        const source = cold('ab|');
        const a = cold('     --a-----|');
        const aSubs = '      ^----!';
        const b = cold('     ----(b|)');
        const bSubs = '      -----^---!';
        const expected = '   --A--x---(B|)';

        const piped = source.pipe(mapper(taskFrom({ a, b }), { concurrency: 1, timeout: 5 }));

        expectObservable(piped).toBe(expected, results({ x: failed('a', 0, 1, timedOut(5)) }));
        expectSubscriptions(a.subscriptions).toBe(aSubs);
        expectSubscriptions(b.subscriptions).toBe(bSubs);
      },
    );

    marbleTest('may depend on the input', ({ cold, expectObservable }) => {
      const source = cold('ab|');
      const expected = '   --x----(y|)';

      const piped = source.pipe(mapper(() => NEVER, { timeout: (input) => (input === 'a' ? 2 : 6) }));

      expectObservable(piped).toBe(expected, {
        x: failed('a', 0, 1, timedOut(2)),
        y: failed('b', 1, 1, timedOut(6)),
      });
    });
  });

  describe('abandonAfter', () => {
    it.each([
      { abandonAfter: undefined, start: 10_005 },
      { abandonAfter: 0, start: 5 },
      { abandonAfter: 100, start: 105 },
      { abandonAfter: Infinity, start: 60_000 },
    ])('of $abandonAfter frees the slot of a deaf promise at $start ms', async ({ abandonAfter, start }) => {
      const task = (input: string) => (input === 'a' ? after(60_000, input) : input);

      const events = await timeline(of('a', 'b').pipe(mapper(task, { concurrency: 1, timeout: 5, abandonAfter })));

      expect(events).toEqual([
        [5, failed('a', 0, 1, timedOut(5))],
        [start, right('b')],
        [start, '|'],
      ]);
    });

    it('does not delay completion', async () => {
      const events = await timeline(of('a').pipe(mapper(() => after(500, 'late'), { timeout: 5 })));

      expect(events).toEqual([
        [5, failed('a', 0, 1, timedOut(5))],
        [5, '|'],
      ]);
    });
  });

  describe('prefetch', () => {
    const hundred = Array.from({ length: 100 }, (_, n) => String(n));

    it.each([
      [0, 2],
      [3, 5],
      [Infinity, 100],
      [undefined, name === 'latestPerKey' ? 100 : 2],
    ])('of %s reads %i of 100 while two slots are taken', (prefetch, expected) => {
      const read = vi.fn(String);

      fromIterable(hundred)
        .pipe(
          map(read),
          mapper(() => NEVER, { concurrency: 2, prefetch }),
        )
        .subscribe()
        .unsubscribe();

      expect(read).toHaveBeenCalledTimes(expected);
    });
  });

  describe('maxQueued', () => {
    const full = rejected('queue-full');

    marbleTest('rejects the newest input at once', ({ cold, expectObservable }) => {
      const source = cold('a-b-c|');
      const a = cold('     ------(a|)');
      const b = cold('     --(b|)');
      const expected = '   ----x-A-(B|)';

      const piped = source.pipe(mapper(taskFrom({ a, b }), { concurrency: 1, maxQueued: 1 }));

      expectObservable(piped).toBe(expected, results({ x: failed('c', 2, 0, full) }));
    });

    marbleTest("rejects the oldest queued input with overflow: 'drop-oldest'", ({ cold, expectObservable }) => {
      const source = cold('a-b-c|');
      const a = cold('     ------(a|)');
      const c = cold('     --(c|)');
      const expected = '   ----x-A-(C|)';

      const piped = source.pipe(mapper(taskFrom({ a, c }), { concurrency: 1, maxQueued: 1, overflow: 'drop-oldest' }));

      expectObservable(piped).toBe(expected, results({ x: failed('b', 1, 0, full) }));
    });

    marbleTest('of 0 accepts only what can start', ({ cold, expectObservable }) => {
      const source = cold('a-b---c|');
      const a = cold('     ----(a|)');
      const c = cold('     --(c|)');
      const expected = '   --x-A---(C|)';

      const piped = source.pipe(mapper(taskFrom({ a, c }), { concurrency: 1, maxQueued: 0 }));

      expectObservable(piped).toBe(expected, results({ x: failed('b', 1, 0, full) }));
    });

    marbleTest('pauses a pausable source and rejects nothing', ({ cold, expectObservable }) => {
      const expected = '--A-B-C-(D|)';

      const piped = fromIterable('abcd').pipe(
        mapper((input) => cold('--(v|)', { v: input }), { concurrency: 1, maxQueued: 1, prefetch: 10 }),
      );

      expectObservable(piped).toBe(expected, results());
    });
  });

  describe('maxWait', () => {
    marbleTest('does not apply to an input that has started', ({ cold, expectObservable }) => {
      const source = cold('ab|');
      const a = cold('     ---(a|)');
      const b = cold('     --------(b|)');
      const expected = '   ---A-------(B|)';

      const piped = source.pipe(mapper(taskFrom({ a, b }), { concurrency: 1, maxWait: 4 }));

      expectObservable(piped).toBe(expected, results());
    });
  });

  describe('onSettled', () => {
    marbleTest('hears once of each input, with how long it waited and ran', ({ cold, flush }) => {
      const onSettled = vi.fn();
      const a = cold('--a-a|');
      const b = cold('---#');
      const c = cold('-(s|)', { s: SKIP });

      from('abc')
        .pipe(mapper(taskFrom<unknown>({ a, b, c }), { concurrency: 1, onSettled }))
        .subscribe();
      flush();

      expect(onSettled.mock.calls).toEqual([
        [{ input: 'a', index: 0, attempts: 1, waited: 0, duration: 5 }],
        [{ input: 'b', index: 1, attempts: 1, waited: 5, duration: 3, error: thrown() }],
        [{ input: 'c', index: 2, attempts: 1, waited: 8, duration: 1 }],
      ]);
    });
  });

  describe('scheduler', () => {
    it('keeps the time of the mapper', () => {
      const scheduler = new VirtualTimeScheduler();
      const events: unknown[] = [];

      of('a')
        .pipe(mapper(() => NEVER, { timeout: 60_000, scheduler }))
        .subscribe((result) => events.push([scheduler.now(), result]));
      scheduler.flush();

      expect(events).toEqual([[60_000, failed('a', 0, 1, timedOut(60_000))]]);
    });
  });

  it.each([
    ['concurrency', 0],
    ['concurrency', 1.5],
    ['timeout', -1],
    ['retry', -1],
    ['abandonAfter', NaN],
    ['prefetch', -1],
    ['maxQueued', 0.5],
    ['overflow', 'spill'],
    ['maxWait', -1],
    ['signal', 'soon'],
    ['deadline', NaN],
    ['whenStopped', 'linger'],
    ['priority', 'high'],
    ['onSettled', 42],
    ['scheduler', 'async'],
  ])('refuses %s: %s, naming both', (option, value) => {
    expect(() => mapper(String, { [option]: value })).toThrow(new RegExp(`${option}.*${String(value)}`));
  });
});
