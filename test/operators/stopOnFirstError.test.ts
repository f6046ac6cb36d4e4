import { left, right } from 'fp-ts/lib/Either.js';
import { of, tap } from 'rxjs';
import { mapConcurrent, mapOrdered, stopOnFirstError, unwrap, type TaskContext } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { checklist } from './support/checklist.js';
import { marbleTest, taskFrom } from './support/marbles.js';
import { cancelled, failed, results, thrown } from './support/results.js';
import { after, timeline } from './support/timeline.js';

/** In every test, the second input is the one that fails. */
const failure = { input: 'b', index: 1, attempts: 1, error: thrown() };
const x = left(failure);
const stopped = cancelled(failure);

describe('stopOnFirstError', () => {
  checklist(stopOnFirstError(), { input: (letter) => right(letter) });

  describe("running: 'abort'", () => {
    marbleTest('ends any stream of Eithers at its first Left', ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('-a-x-a|', { a: right('a'), x });
      const subs = '       ^--!';
      const expected = '   -A-(x|)';

      expectObservable(source.pipe(stopOnFirstError())).toBe(expected, results({ x }));
      expectSubscriptions(source.subscriptions).toBe(subs);
    });

    marbleTest('passes the Lefts that `when` turns down', ({ cold, expectObservable }) => {
      const values = { w: left('warning'), f: left('fatal') };
      const source = cold('-w-f-w|', values);
      const expected = '   -w-(f|)';

      const piped = source.pipe(stopOnFirstError({ when: (error) => error === 'fatal' }));

      expectObservable(piped).toBe(expected, values);
    });

    marbleTest(
      'ends the running tasks of every mapper before it',
      ({ cold, expectObservable, expectSubscriptions }) => {
        const source = cold('abc---d|');
        const subs = '       ^---!';
        const a = cold('     --------(a|)');
        const aSubs = '      ^---!';
        const b = cold('     ---#');
        const c = cold('     --------(c|)');
        const cSubs = '      --^-!';
        const expected = '   ----(x|)';

        const piped = source.pipe(
          mapConcurrent((input) => (input === 'c' ? c : of(input))),
          mapConcurrent(taskFrom({ a, b })),
          stopOnFirstError(),
        );

        expectObservable(piped).toBe(expected, { x });
        expectSubscriptions(source.subscriptions).toBe(subs);
        expectSubscriptions(a.subscriptions).toBe(aSubs);
        expectSubscriptions(c.subscriptions).toBe(cSubs);
      },
    );
  });

  describe("running: 'finish'", () => {
    marbleTest(
      'lets running tasks end and cancels queued inputs',
      ({ cold, expectObservable, expectSubscriptions }) => {
        const source = cold('abc---d|');
        const subs = '       ^---!';
        const a = cold('     ----------(a|)');
        const b = cold('     ---#');
        const expected = '   ----(xy)--(A|)';

        const piped = source.pipe(mapConcurrent(taskFrom({ a, b }), 2), stopOnFirstError({ running: 'finish' }));

        expectObservable(piped).toBe(expected, results({ x, y: failed('c', 2, 0, stopped) }));
        expectSubscriptions(source.subscriptions).toBe(subs);
      },
    );

    marbleTest(
      'stops at the moment of the failure, though ordered output shows it later',
      ({ cold, expectObservable, expectSubscriptions }) => {
        const source = cold('abc---d|');
        const subs = '       ^---!';
        const a = cold('     ----------(a|)');
        const b = cold('     ---#');
        const expected = '   ----------(Axy|)';

        const piped = source.pipe(mapOrdered(taskFrom({ a, b }), 2), stopOnFirstError({ running: 'finish' }));

        expectObservable(piped).toBe(expected, results({ x, y: failed('c', 2, 0, stopped) }));
        expectSubscriptions(source.subscriptions).toBe(subs);
      },
    );

    marbleTest(
      'stops an earlier mapper for a failure in a later one',
      ({ cold, expectObservable, expectSubscriptions }) => {
        const source = cold('abcd----e|');
        const subs = '       ^----!';
        const b = cold('     ----#');
        const c = cold('     ---------(c|)');
        const cSubs = '      --^--------!';
        const expected = '   A----(xy)--(z|)';

        const piped = source.pipe(
          mapConcurrent((input) => (input === 'c' ? c : of(input)), 1),
          mapConcurrent((input) => (input === 'b' ? b : of(input))),
          stopOnFirstError({ running: 'finish' }),
        );

        // The first stage finishes c, but the second has stopped, and so cancels it.
        const z = left({ input: 'c', index: expect.any(Number) as number, attempts: 0, error: stopped });
        expectObservable(piped).toBe(expected, results({ x, y: failed('d', 3, 0, stopped), z }));
        expectSubscriptions(source.subscriptions).toBe(subs);
        expectSubscriptions(c.subscriptions).toBe(cSubs);
      },
    );

    marbleTest(
      'stops a later mapper for a failure in an earlier one',
      ({ cold, expectObservable, expectSubscriptions }) => {
        const source = cold('ab-----c|');
        const subs = '       ^---!';
        const a = cold('     ----------(a|)');
        const b = cold('     ---#');
        const expected = '   ----------(Ax|)';

        const piped = source.pipe(
          mapOrdered((input) => (input === 'b' ? b : of(input))),
          mapOrdered(taskFrom({ a })),
          stopOnFirstError({ running: 'finish' }),
        );

        expectObservable(piped).toBe(expected, results({ x }));
        expectSubscriptions(source.subscriptions).toBe(subs);
      },
    );

    marbleTest('goes on past a failure that `when` turns down', ({ cold, expectObservable }) => {
      const source = cold('a-b-c-d|');
      const expected = '   w-(x|)';

      const piped = source.pipe(
        mapConcurrent(() => cold('#')),
        stopOnFirstError({ running: 'finish', when: ({ input }) => input === 'b' }),
      );

      expectObservable(piped).toBe(expected, { w: failed('a', 0, 1, thrown()), x });
    });

    marbleTest('stops only the subscription that failed', ({ cold, expectObservable }) => {
      const source = cold('a-b-c|');
      const first = '      A--(x|)';
      const later = '      --^';
      const second = '     --A--(x|)';

      const piped = source.pipe(
        mapConcurrent((input) => (input === 'b' ? cold('-#') : of(input))),
        stopOnFirstError({ running: 'finish' }),
      );

      expectObservable(piped).toBe(first, results({ x }));
      expectObservable(piped, later).toBe(second, results({ x }));
    });
  });

  describe("running: 'abort-and-wait'", () => {
    /** b fails at 10 ms. Any other input takes 5 ms to give up once its signal aborts. */
    const task = (input: string, { signal }: TaskContext) =>
      new Promise<string>((_, reject) => {
        if (input === 'b') setTimeout(reject, 10, 'error');
        else signal.addEventListener('abort', () => setTimeout(reject, 5, signal.reason));
      });

    it('aborts running tasks, and completes once they have ended', async () => {
      const piped = of('a', 'b', 'c').pipe(mapConcurrent(task, 2), stopOnFirstError({ running: 'abort-and-wait' }));

      expect(await timeline(piped)).toEqual([
        [10, x],
        [10, failed('c', 2, 0, stopped)],
        [15, failed('a', 0, 1, stopped)],
        [15, '|'],
      ]);
    });

    it('gives the Right of a task that succeeds all the same', async () => {
      const piped = of('a', 'b').pipe(
        mapConcurrent((input, context) => (input === 'a' ? after(50, input) : task(input, context))),
        stopOnFirstError({ running: 'abort-and-wait' }),
      );

      expect(await timeline(piped)).toEqual([
        [10, x],
        [50, right('a')],
        [50, '|'],
      ]);
    });

    it('waits for the tasks of an earlier mapper too', async () => {
      const piped = of('a', 'b', 'c').pipe(
        mapConcurrent((input, context) => (input === 'c' ? task(input, context) : input)),
        mapConcurrent((input, context) => (input === 'b' ? task(input, context) : input)),
        stopOnFirstError({ running: 'abort-and-wait' }),
      );

      expect(await timeline(piped)).toEqual([
        [0, right('a')],
        [10, x],
        [15, failed('c', 2, 1, stopped)],
        [15, '|'],
      ]);
    });

    it('lets unwrap raise the real failure when a Cancelled comes out before it', async () => {
      const piped = of('a', 'b').pipe(mapOrdered(task), stopOnFirstError({ running: 'abort-and-wait' }), unwrap());

      expect(await timeline(piped)).toEqual([[15, { error: 'error' }]]);
    });
  });

  it.each(['finish', 'abort-and-wait'] as const)('refuses %s unless it directly follows a mapper', (running) => {
    const mapped = of('a').pipe(mapConcurrent((input) => input));

    expect(() => of(right('a')).pipe(stopOnFirstError({ running }))).toThrow(TypeError);
    expect(() =>
      mapped.pipe(
        tap(() => undefined),
        stopOnFirstError({ running }),
      ),
    ).toThrow(TypeError);
  });

  it.each(['running', 'when'])('refuses a bad value of %s', (option) => {
    expect(() => stopOnFirstError({ [option]: 'maybe' })).toThrow(new RegExp(`${option}.*maybe`));
  });
});
