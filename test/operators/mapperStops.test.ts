import { right } from 'fp-ts/lib/Either.js';
import { of } from 'rxjs';
import { StoppedError, type TaskContext } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { mappers } from './support/mappers.js';
import { marbleTest, signalOn, taskFrom } from './support/marbles.js';
import { cancelled, failed, results } from './support/results.js';
import { after, timeline } from './support/timeline.js';

const stopped = cancelled('stop');
const pastDeadline = cancelled(expect.any(Error));

describe.each(mappers)('stopping %s', (_, mapper) => {
  marbleTest(
    'a signal cancels running and queued inputs, and reads no more',
    ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('ab----c|');
      const abort = cold(' ----s');
      const subs = '       ^---!';
      const a = cold('     --------(a|)');
      const expected = '   ----(xy|)';

      const piped = source.pipe(mapper(taskFrom({ a }), { concurrency: 1, signal: signalOn(abort) }));

      expectObservable(piped).toBe(expected, { x: failed('a', 0, 1, stopped), y: failed('b', 1, 0, stopped) });
      expectSubscriptions(source.subscriptions).toBe(subs);
      expectSubscriptions(a.subscriptions).toBe(subs);
    },
  );

  marbleTest(
    'a signal that is already aborted errors without reading',
    ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('ab|');
      const expected = '   #';

      expectObservable(source.pipe(mapper(String, { signal: AbortSignal.abort('stop') }))).toBe(
        expected,
        {},
        new StoppedError('stop'),
      );
      expectSubscriptions(source.subscriptions).toBe([]);
    },
  );

  marbleTest('a deadline counts from the subscription', ({ cold, expectObservable }) => {
    const source = cold('a-b');
    const subscribe = '  ---^';
    const a = cold('     -(a|)');
    const b = cold('     -');
    const expected = '   ----A----(x#)';

    const piped = source.pipe(mapper(taskFrom({ a, b }), { deadline: 6 }));

    expectObservable(piped, subscribe).toBe(
      expected,
      results({ x: failed('b', 1, 1, pastDeadline) }),
      expect.any(StoppedError),
    );
  });

  marbleTest('a deadline does not delay a run that ends first', ({ cold, expectObservable }) => {
    const source = cold('a-|');
    const expected = '   A-|';

    expectObservable(source.pipe(mapper(String, { deadline: 100 }))).toBe(expected, results());
  });

  marbleTest('a stop ends a backoff', ({ cold, expectObservable, expectSubscriptions }) => {
    const source = cold('a');
    const abort = cold('----s');
    const a = cold('    -#');
    const aSubs = '     ^!';
    const expected = '  ----(x|)';

    const piped = source.pipe(
      mapper(taskFrom({ a }), { retry: { delay: 50, jitter: 'none' }, signal: signalOn(abort), whenStopped: 'finish' }),
    );

    expectObservable(piped).toBe(expected, { x: failed('a', 0, 1, stopped) });
    expectSubscriptions(a.subscriptions).toBe(aSubs);
  });

  marbleTest(
    "whenStopped: 'finish' lets a running Observable end",
    ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('a-----b|');
      const abort = cold(' ----s');
      const subs = '       ^---!';
      const a = cold('     --a-----(b|)');
      const expected = '   --A-----(B|)';

      const piped = source.pipe(mapper(taskFrom({ a }), { signal: signalOn(abort), whenStopped: 'finish' }));

      expectObservable(piped).toBe(expected, results());
      expectSubscriptions(source.subscriptions).toBe(subs);
    },
  );

  /** Takes 100 ms, or 5 ms to give up once its signal aborts. */
  const obedient = (input: string, { signal }: TaskContext) =>
    new Promise((resolve, reject) => {
      setTimeout(resolve, 100, input);
      signal.addEventListener('abort', () => setTimeout(reject, 5, signal.reason));
    });
  const deaf = (input: string) => after(100, input);
  const cancelledA = failed('a', 0, 1, pastDeadline);

  it.each([
    { whenStopped: 'abort', kind: 'an obedient', task: obedient, at: 10, result: cancelledA },
    { whenStopped: 'abort', kind: 'a deaf', task: deaf, at: 10, result: cancelledA },
    { whenStopped: 'abort-and-wait', kind: 'an obedient', task: obedient, at: 15, result: cancelledA },
    { whenStopped: 'abort-and-wait', kind: 'a deaf', task: deaf, at: 100, result: right('a') },
    { whenStopped: 'finish', kind: 'an obedient', task: obedient, at: 100, result: right('a') },
  ] as const)(
    'whenStopped: $whenStopped reports $kind promise at $at ms',
    async ({ whenStopped, task, at, result }) => {
      const events = await timeline(of('a').pipe(mapper(task, { deadline: 10, whenStopped })));

      expect(events).toEqual([
        [at, result],
        [at, '|'],
      ]);
    },
  );
});
