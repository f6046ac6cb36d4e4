import { left, right } from 'fp-ts/lib/Either.js';
import { lastValueFrom, NEVER, of, throwError, type Observable } from 'rxjs';
import { mapOrdered, stopOnFirstError, TaskFailedError, unwrap } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { checklist } from './support/checklist.js';
import { marbleTest } from './support/marbles.js';
import { cancelled, failed, thrown, timedOut } from './support/results.js';

const boom = new Error('boom');
const failure = (error: unknown) => ({ input: 'b', index: 1, attempts: 1, error });
const errorFor = (value: unknown) => lastValueFrom(of(left(value)).pipe(unwrap())).catch((error: unknown) => error);

describe('unwrap', () => {
  checklist(unwrap(), { input: (letter) => right(letter), output: String });

  marbleTest(
    'emits the values of Rights, and errors at the first Left',
    ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('-a-x-a|', { a: right('a'), x: failed('b', 1, 1, thrown(boom)) });
      const subs = '       ^--!';
      const expected = '   -a-#';

      expectObservable(source.pipe(unwrap())).toBe(expected, undefined, boom);
      expectSubscriptions(source.subscriptions).toBe(subs);
    },
  );

  it.each([
    ['a bare Thrown', thrown(boom)],
    ['a Failure', failure(thrown(boom))],
  ])('raises the very cause for %s', async (_, value) => {
    expect(await errorFor(value)).toBe(boom);
  });

  it.each([
    ['a bare TimedOut', timedOut(5)],
    ['a Failure that timed out', failure(timedOut(5))],
    ['a Failure with a typed error', failure('not-found')],
    ['a Failure cancelled by a signal', failure(cancelled(boom))],
    ['null', null],
  ])('raises a TaskFailedError that carries %s', async (_, value) => {
    const error = await errorFor(value);

    expect(error).toBeInstanceOf(TaskFailedError);
    expect(error).toMatchObject({ name: 'TaskFailedError', left: value });
  });

  it('gives a TaskFailedError the same `error` after a mapper as after withTimeout', async () => {
    const error = { _tag: 'TimedOut', timeout: 5 };
    for (const value of [error, { input: 'a', index: 0, attempts: 1, error }]) {
      expect((await errorFor(value)).error).toBe(error);
    }
  });

  describe('given a Cancelled that another failure caused', () => {
    /** The first input is cancelled by the second's failure, and comes out before it. */
    const errorWhen = (second: Observable<unknown>) =>
      lastValueFrom(
        of(NEVER, second).pipe(
          mapOrdered((task) => task),
          stopOnFirstError({ running: 'abort-and-wait' }),
          unwrap(),
        ),
      ).catch((error: unknown) => error);

    it('raises what that one threw', async () => {
      expect(await errorWhen(throwError(() => boom))).toBe(boom);
    });

    it('or carries that Failure', async () => {
      expect(await errorWhen(of(left('no')))).toMatchObject({ left: { index: 1, error: 'no' } });
    });
  });
});
