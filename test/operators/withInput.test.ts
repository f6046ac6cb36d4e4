import { left, right } from 'fp-ts/lib/Either.js';
import { lastValueFrom, of, toArray } from 'rxjs';
import { mapConcurrent, mapOrdered, SKIP, withInput } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { marbleTest } from './support/marbles.js';
import { failed } from './support/results.js';

const all = (source) => lastValueFrom(source.pipe(toArray()));

describe('withInput', () => {
  it.for([
    ['a value', (outcome) => outcome],
    ['a promise', async (outcome) => outcome],
    ['a Task', (outcome) => async () => outcome],
    ['an Observable', (outcome) => of(outcome)],
    ['a promise of an Observable', async (outcome) => of(outcome)],
  ])('pairs what comes as %s, and keeps Lefts and SKIP', async ([, give]) => {
    const outcomes = ['plain', right('wrapped'), left('no'), SKIP, undefined];

    expect(await all(of(0, 1, 2, 3, 4).pipe(mapOrdered(withInput((n) => give(outcomes[n])))))).toEqual([
      right({ input: 0, value: 'plain' }),
      right({ input: 1, value: 'wrapped' }),
      failed(2, 2, 1, 'no'),
      right({ input: 4, value: undefined }),
    ]);
  });

  marbleTest(
    'pairs each value of an Observable, which is still cancelled',
    ({ cold, expectObservable, expectSubscriptions }) => {
      const reply = cold('-a-b-c|');
      const [x, y] = ['a', 'b'].map((value) => right({ input: 'i', value }));

      expectObservable(cold('i|').pipe(mapConcurrent(withInput(() => reply))), '----!').toBe('-x-y', { x, y });
      expectSubscriptions(reply.subscriptions).toBe('^---!');
    },
  );
});

it.for([(task) => task, withInput])(
  'a task that returns a function of an argument is told to apply it',
  async (wrap) => {
    const [result] = await all(
      of(1).pipe(mapOrdered(wrap((n) => (environment) => async () => environment.factor * n))),
    );

    expect(result.left.error.cause.message).toContain('Apply it');
  },
);

it('withInput pairs the first value of a promise with its own `then`', async () => {
  const then = (resolve) => queueMicrotask(() => [resolve('A'), resolve('A again')]);
  const task = withInput(() => Object.assign(Promise.resolve(), { then }));

  expect(await all(of('a').pipe(mapOrdered(task)))).toEqual([right({ input: 'a', value: 'A' })]);
});
