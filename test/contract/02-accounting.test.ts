import { left, right } from 'fp-ts/lib/Either.js';
import { concat, EMPTY, from, of, throwError } from 'rxjs';
import { latestPerKey, SKIP } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { forEachCase, forEachMapper, slowTasks } from '../support/cases.js';
import { unhandledErrors } from '../support/leaks.js';
import { earlierFailure, observe, sorted } from '../support/observe.js';
import { range } from '../support/sources.js';
import { runOut, useVirtualTime } from '../support/time.js';

useVirtualTime();

const boom = new Error('boom');
const explode = () => {
  throw boom;
};
const explodeOn1 = (input: number) => (input === 1 ? explode() : input + 100);
const thrown = { _tag: 'Thrown', cause: boom };

describe('law 2: every input is accounted for', () => {
  forEachCase(({ finish }) => {
    it('ends each input once, as a value, a Left or a skip', async () => {
      const endings = ['ok', 'left', 'throw', 'skip', 'ok'] as const;
      const step = (input: number) => ({ ends: endings[input], cause: boom });
      const run = await finish({ inputs: range(5), concurrency: 2, step });
      expect(sorted(run.outcomes)).toEqual(['0 ok', '1 Refused', '2 Thrown', '4 ok']);
      expect(run.failures).toEqual([
        { input: 1, index: 1, attempts: 1, error: { _tag: 'Refused' } },
        { input: 2, index: 2, attempts: 1, error: thrown },
      ]);
      expect(sorted(run.settled.map(({ input }) => input))).toEqual(range(5));
      expect(run.state).toBe('complete');
    });

    it('completes on an empty source', async () => {
      expect(await finish({ inputs: [] })).toMatchObject({ results: [], state: 'complete' });
    });

    it('turns whatever was thrown into a Left', async () => {
      const causes = [undefined, null, 0, '', boom, left('a Left'), SKIP];
      const step = (input: number) => ({ ends: 'throw' as const, cause: causes[input] });
      const run = await finish({ inputs: range(causes.length), step });
      expect(run.failures.map(({ error }) => error)).toStrictEqual(causes.map((cause) => ({ _tag: 'Thrown', cause })));
      expect(run.state).toBe('complete');
    });

    it('unwraps Rights, passes Lefts on untouched, and counts both in the index', async () => {
      const passing = earlierFailure(1);
      const run = await finish({ inputs: [right(0), passing, 2] });
      expect(run.results).toContain(passing);
      expect(sorted(run.outcomes)).toEqual(['0 ok', '1 Earlier', '2 ok']);
      expect(run.attempts.map(({ context }) => context.index)).toEqual([0, 2]);
    });

    it('reports only the last failure of an input that is retried', async () => {
      const run = await finish({ inputs: [0], retry: 2, step: () => ({ ends: 'left' }) });
      expect(run.attempts.map(({ context }) => context.attempt)).toEqual([1, 2, 3]);
      expect(run.failures).toMatchObject([{ input: 0, attempts: 3 }]);
      expect(run.settled).toMatchObject([{ input: 0, attempts: 3, error: { _tag: 'Refused' } }]);
    });

    it.each([
      ['timeout', { timeout: explodeOn1 }],
      ['retry.when', { retry: { when: explode } }],
      ['retry.delayFor', { retry: { delayFor: explode } }],
    ])('fails only the input for which %s throws', async (_, options) => {
      const step = (input: number) => ({ ends: input === 1 ? ('left' as const) : undefined });
      const run = await finish({ inputs: range(3), concurrency: 1, step, ...options });
      expect(sorted(run.outcomes)).toEqual(['0 ok', '1 Thrown', '2 ok']);
      expect(run.failures).toMatchObject([{ error: thrown }]);
      expect(run.state).toBe('complete');
    });

    it.each([
      ['onSettled', { retry: 1, onSettled: explode }],
      ['onRetry', { retry: { onRetry: explode } }],
    ])('reports a throwing %s as unhandled, and goes on', async (_, options) => {
      const unhandled = unhandledErrors();
      const run = await finish({
        inputs: range(2),
        step: (_, attempt) => ({ ends: attempt === 1 ? 'left' : 'ok' }),
        ...options,
      });
      expect(sorted(run.outcomes)).toEqual(['0 ok', '1 ok']);
      expect(run.state).toBe('complete');
      expect(unhandled).toEqual([boom, boom]);
    });

    it.each([boom, undefined])('passes on the source error %s last', async (error) => {
      function* failing() {
        yield* range(5);
        throw error;
      }
      const run = await finish({ inputs: failing(), concurrency: 2 });
      expect(run).toMatchObject({ inputs: range(5), state: 'errored', error });
    });
  });

  describe('when inputs have to wait', () => {
    forEachCase(({ source, finish }) => {
      it('tells onSettled how long each waited and ran', async () => {
        const run = await finish({ inputs: range(2), concurrency: 1, prefetch: 1 });
        expect(run.settled).toMatchObject([
          { input: 0, index: 0, attempts: 1, waited: 0, duration: 10 },
          { input: 1, index: 1, attempts: 1, waited: 10, duration: 10 },
        ]);
      });

      it('rejects those not started within maxWait', async () => {
        const run = await finish({ inputs: range(4), concurrency: 1, prefetch: 4, maxWait: 15 });
        expect(sorted(run.outcomes)).toEqual(['0 ok', '1 ok', '2 Rejected', '3 Rejected']);
        const rejected = { attempts: 0, error: { _tag: 'Rejected', reason: 'waited-too-long' } };
        expect(run.failures).toMatchObject([rejected, rejected]);
      });

      it.each([0, 2])('with maxQueued %i rejects only what cannot pause', async (maxQueued) => {
        const run = await finish({ inputs: range(6), concurrency: 1, prefetch: 5, maxQueued });
        const kept = source.pausable ? 6 : 1 + maxQueued;
        expect(sorted(run.outcomes)).toEqual(range(6).map((input) => `${input} ${input < kept ? 'ok' : 'Rejected'}`));
      });
    }, slowTasks);
  });

  forEachMapper(({ create, oneValue }) => {
    const failure = (error: unknown) => left({ input: 0, index: 0, attempts: 1, error });

    it.each<[string, unknown, unknown[]]>([
      ['undefined', undefined, [right(undefined)]],
      ['an array', [1, 2], [right([1, 2])]],
      ['a string', 'ab', [right('ab')]],
      ['a Right', right(1), [right(1)]],
      ['a Left in a Right', right(left(1)), [right(left(1))]],
      ['a function in a Right', right(explode), [right(explode)]],
      ['an Observable in a Right', right(EMPTY), [right(EMPTY)]],
      ['a TaskEither', () => Promise.resolve(left('no')), [failure('no')]],
      ['a function that throws', explode, [failure(thrown)]],
      ['a promise of an Observable', Promise.resolve(of(1)), [right(1)]],
      ['an empty Observable', EMPTY, []],
      ['several values', of(1, left('no'), SKIP, right(2)), [right(1), failure('no'), right(2)]],
      [
        'a value, then an error',
        concat(
          of(1),
          throwError(() => boom),
        ),
        [right(1), failure(thrown)],
      ],
    ])('reads %s from a task', async (_, outcome, results) => {
      const seen = observe(of(0).pipe(create(() => outcome)));
      await runOut();
      const theOne = results.find(({ _tag }) => _tag === 'Left') ?? results.at(-1);
      expect(seen.results).toEqual(oneValue && theOne ? [theOne] : results);
      expect(seen.state).toBe('complete');
    });
  });

  it('fails only the input for which keyOf throws', () => {
    const seen = observe(from(range(3)).pipe(latestPerKey(explodeOn1, (input) => input)));
    expect(seen.outcomes).toEqual(['0 ok', '1 Thrown', '2 ok']);
    expect(seen.failures).toEqual([{ input: 1, index: 1, attempts: 0, error: thrown }]);
  });
});
