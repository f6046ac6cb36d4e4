import { left, right } from 'fp-ts/lib/Either.js';
import * as T from 'fp-ts/lib/Task.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { EMPTY, from, lastValueFrom, of, throwError, toArray } from 'rxjs';
import { mapConcurrent, retryBackoff, SKIP, withTimeout, type TaskContext } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { mappers } from './support/mappers.js';
import { marbleTest } from './support/marbles.js';
import { failed, results, thrown, timedOut } from './support/results.js';

const boom = new Error('boom');
const failure = (error: unknown) => failed('a', 0, 1, error);
const raise = (cause: unknown) => {
  throw cause;
};

const outcomes: [name: string, task: () => unknown, expected: unknown[]][] = [
  ['a number', () => 1, [right(1)]],
  ['a string', () => 'text', [right('text')]],
  ['an array', () => [1, 2], [right([1, 2])]],
  ['null', () => null, [right(null)]],
  ['undefined', () => undefined, [right(undefined)]],
  ['an object with a tag of its own', () => ({ _tag: 'Some' }), [right({ _tag: 'Some' })]],
  ['a Right', () => right(1), [right(1)]],
  ['a Left', () => left('no'), [failure('no')]],
  ['a Left wrapped as data', () => right(left('no')), [right(left('no'))]],
  ['a function wrapped as data', () => right(raise), [right(raise)]],
  ['an Observable wrapped as data', () => right(EMPTY), [right(EMPTY)]],
  ['SKIP', () => SKIP, []],
  ['a throw', () => raise(boom), [failure(thrown(boom))]],
  ['a throw of undefined', () => raise(undefined), [failure({ _tag: 'Thrown', cause: undefined })]],
  ['an Observable', () => of(1, right(2), SKIP, 3), [right(1), right(2), right(3)]],
  ['an Observable that goes on after a Left', () => of(left('no'), 1), [failure('no'), right(1)]],
  ['an empty Observable', () => EMPTY, []],
  ['a failing Observable', () => throwError(() => boom), [failure(thrown(boom))]],
  ['an fp-ts Task', () => T.of(1), [right(1)]],
  ['a TaskEither that succeeds', () => TE.right(1), [right(1)]],
  ['a TaskEither that fails', () => TE.left('no'), [failure('no')]],
  ['a function that throws', () => () => raise(boom), [failure(thrown(boom))]],
];

describe.each(mappers)('what a task of %s returns', (_, mapper) => {
  const run = (task: () => unknown) => lastValueFrom(of('a').pipe(mapper(task), toArray()));

  it.each(outcomes)('%s', async (_, task, expected) => {
    expect(await run(task)).toEqual(expected);
  });

  it.each(outcomes)('a promise of %s', async (_, task, expected) => {
    expect(await run(() => Promise.resolve().then(task))).toEqual(expected);
  });

  marbleTest('values stay emitted when the Observable then fails', ({ cold, expectObservable }) => {
    const source = cold('a|');
    const task = cold('  -a-b-#');
    const expected = '   -A-B-(x|)';

    expectObservable(source.pipe(mapper(() => task))).toBe(expected, results({ x: failure(thrown()) }));
  });

  marbleTest('the Left of withTimeout becomes the error, unwrapped', ({ cold, expectObservable }) => {
    const source = cold('a|');
    const task = cold('  -').pipe(withTimeout(3));
    const expected = '   ---(x|)';

    expectObservable(source.pipe(mapper(() => task))).toBe(expected, { x: failure(timedOut(3)) });
  });

  marbleTest('the Left of retryBackoff becomes the error, unwrapped', ({ cold, expectObservable }) => {
    const source = cold('a|');
    const task = cold('  -#').pipe(retryBackoff({ retries: 1, delay: 2, jitter: 'none' }));
    const expected = '   ----(x|)';

    expectObservable(source.pipe(mapper(() => task))).toBe(expected, { x: failure(thrown()) });
  });

  it('a nested mapper loses none of its results', async () => {
    const nested = of(1, 2, 3).pipe(mapConcurrent((n) => (n === 2 ? left('even') : n)));

    expect(await run(() => nested)).toEqual([
      right(1),
      failure({ input: 2, index: 1, attempts: 1, error: 'even' }),
      right(3),
    ]);
  });
});

it.each(mappers)('%s takes one outcome from a promise whose own `then` calls back twice', async (_, mapper) => {
  const then = (resolve) => queueMicrotask(() => [resolve('A'), resolve('A again')]);
  const task = (input: string) =>
    input === 'a' ? Object.assign(Promise.resolve(), { then }) : Promise.resolve(input.toUpperCase());

  const all = await lastValueFrom(from('abc').pipe(mapper(task, { concurrency: 1 }), toArray()));

  expect(all).toEqual(['A', 'B', 'C'].map(right));
});

describe.each(mappers)('the context of a task of %s', (_, mapper) => {
  marbleTest('has the index, the attempt and a free slot', ({ cold, flush }) => {
    const seen: unknown[] = [];
    const task = (input: string, { index, attempt, slot }: TaskContext) => {
      seen.push({ input, index, attempt, slot });
      return cold(input === 'a' ? '----------|' : input === 'b' && attempt === 1 ? '-#' : '-|');
    };

    cold('abc|')
      .pipe(mapper(task, { concurrency: 2, retry: { delay: 2, jitter: 'none' } }))
      .subscribe();
    flush();

    expect(seen).toEqual([
      { input: 'a', index: 0, attempt: 1, slot: 0 },
      { input: 'b', index: 1, attempt: 1, slot: 1 },
      { input: 'b', index: 1, attempt: 2, slot: 1 },
      { input: 'c', index: 2, attempt: 1, slot: 1 },
    ]);
  });

  marbleTest(
    'has a signal that aborts on unsubscribe, unless the task has succeeded',
    ({ cold, expectObservable, flush }) => {
      const signals: AbortSignal[] = [];
      const task = (input: string, { signal }: TaskContext) => {
        signals.push(signal);
        return cold(input === 'a' ? '-(a|)' : '-');
      };

      expectObservable(cold('a-b|').pipe(mapper(task)), '^----!').toBe('-A', results());
      flush();

      expect(signals.map((signal) => signal.aborted)).toEqual([false, true]);
      expect(signals[1]?.reason).toBeInstanceOf(Error);
    },
  );

  marbleTest('has a signal that is already aborted when first read after a timeout', ({ cold, flush }) => {
    let kept: TaskContext | undefined;
    const task = (_: string, context: TaskContext) => {
      kept = context;
      return cold('-');
    };

    cold('a|')
      .pipe(mapper(task, { timeout: 3 }))
      .subscribe();
    flush();

    expect(kept?.signal.aborted).toBe(true);
    expect(kept?.signal.reason).toBeInstanceOf(Error);
  });
});
