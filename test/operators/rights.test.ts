import { left, right } from 'fp-ts/lib/Either.js';
import { rights } from 'rxjs-sluice';
import { describe, expect, vi } from 'vitest';
import { checklist } from './support/checklist.js';
import { marbleTest } from './support/marbles.js';

const values = { a: right('a'), b: right('b'), x: left('x'), y: left('y') };

describe('rights', () => {
  checklist(rights(), { input: (letter) => right(letter), output: String });

  marbleTest('emits the values of Rights and drops Lefts', ({ cold, expectObservable, expectSubscriptions }) => {
    const source = cold('-a-x-b-y|', values);
    const subs = '       ^-------!';
    const expected = '   -a---b--|';

    expectObservable(source.pipe(rights())).toBe(expected);
    expectSubscriptions(source.subscriptions).toBe(subs);
  });

  marbleTest('hands the value of each Left to onLeft', ({ cold, expectObservable, flush }) => {
    const onLeft = vi.fn();
    const source = cold('-a-x-b-y|', values);
    const expected = '   -a---b--|';

    expectObservable(source.pipe(rights(onLeft))).toBe(expected);
    flush();

    expect(onLeft.mock.calls).toEqual([['x'], ['y']]);
  });
});
