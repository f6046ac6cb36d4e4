import { left, right } from 'fp-ts/lib/Either.js';
import { of } from 'rxjs';
import type { TaskContext } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { mappers } from './support/mappers.js';
import { marbleTest, taskFrom } from './support/marbles.js';
import { failed, results, thrown, timedOut } from './support/results.js';
import { after, timeline } from './support/timeline.js';

const retry = { retries: 1, delay: 3, jitter: 'none' } as const;

describe.each(mappers)('the retry option of %s', (name, mapper) => {
  marbleTest(
    'with afterValues keeps the values of failed attempts, and reports the last failure',
    ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('a|');
      const task = cold('  -a#');
      const first = '      ^-!';
      const second = '     -----^-!';
      const expected = '   -A----A(x|)';

      const piped = source.pipe(mapper(() => task, { retry: { ...retry, afterValues: true } }));

      expectObservable(piped).toBe(expected, results({ x: failed('a', 0, 2, thrown()) }));
      expectSubscriptions(task.subscriptions).toBe([first, second]);
    },
  );

  marbleTest('ends an attempt at its first Left', ({ cold, expectObservable, expectSubscriptions }) => {
    const source = cold('a|');
    const task = cold('  --x-a|', { x: left('no'), a: right('a') });
    const first = '      ^-!';
    const second = '     -----^-!';
    const expected = '   -------(x|)';

    const piped = source.pipe(mapper(() => task, { retry }));

    expectObservable(piped).toBe(expected, { x: failed('a', 0, 2, 'no') });
    expectSubscriptions(task.subscriptions).toBe([first, second]);
  });

  marbleTest('gives each attempt the whole timeout', ({ cold, expectObservable, expectSubscriptions }) => {
    const source = cold('a|');
    const task = cold('  -');
    const first = '      ^---!';
    const second = '     -------^---!';
    const expected = '   -----------(x|)';

    const piped = source.pipe(mapper(() => task, { retry, timeout: 4 }));

    expectObservable(piped).toBe(expected, { x: failed('a', 0, 2, timedOut(4)) });
    expectSubscriptions(task.subscriptions).toBe([first, second]);
  });

  marbleTest('keeps the place of an input in backoff', ({ cold, expectObservable, expectSubscriptions }) => {
    const source = cold('ab|');
    const a = cold('     --#');
    const b = cold('     --(b|)');
    const bSubs = '      -------^-!';
    const expected = '   -------x-(B|)';

    const piped = source.pipe(mapper(taskFrom({ a, b }), { concurrency: 1, retry }));

    expectObservable(piped).toBe(expected, results({ x: failed('a', 0, 2, thrown()) }));
    expectSubscriptions(b.subscriptions).toBe(bSubs);
  });

  it.each([
    // A keyed mapper waits even with a slot to spare: the old promise still has the key.
    { concurrency: 2, start: name === 'latestPerKey' ? 100 : 8 },
    { concurrency: 1, start: 100 },
  ])('with $concurrency slots, retries a deaf promise at $start ms', async ({ concurrency, start }) => {
    const task = (input: string, { attempt }: TaskContext) => (attempt === 1 ? after(100, 'late') : input);

    const events = await timeline(of('a').pipe(mapper(task, { concurrency, retry, timeout: 5 })));

    expect(events).toEqual([
      [start, right('a')],
      [start, '|'],
    ]);
  });
});
