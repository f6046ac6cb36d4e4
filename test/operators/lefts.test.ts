import { left, right } from 'fp-ts/lib/Either.js';
import { lefts } from 'rxjs-sluice';
import { describe } from 'vitest';
import { checklist } from './support/checklist.js';
import { marbleTest } from './support/marbles.js';

describe('lefts', () => {
  checklist(lefts(), { input: (letter) => left(letter), output: String });

  marbleTest('emits the values of Lefts and drops Rights', ({ cold, expectObservable, expectSubscriptions }) => {
    const source = cold('-a-x-a-y|', { a: right('a'), x: left('x'), y: left('y') });
    const subs = '       ^-------!';
    const expected = '   ---x---y|';

    expectObservable(source.pipe(lefts())).toBe(expected);
    expectSubscriptions(source.subscriptions).toBe(subs);
  });
});
