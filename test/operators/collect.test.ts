import { left, right } from 'fp-ts/lib/Either.js';
import { collect } from 'rxjs-sluice';
import { describe } from 'vitest';
import { checklist } from './support/checklist.js';
import { marbleTest } from './support/marbles.js';

describe('collect', () => {
  checklist(collect(), { input: (letter) => right(letter), atEnd: (values) => ({ values, failures: [] }) });

  marbleTest(
    'emits both sides, each in order, when the source completes',
    ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('-a-x-b-y|', { a: right(1), b: right(2), x: left('x'), y: left('y') });
      const subs = '       ^-------!';
      const expected = '   --------(z|)';

      expectObservable(source.pipe(collect())).toBe(expected, { z: { values: [1, 2], failures: ['x', 'y'] } });
      expectSubscriptions(source.subscriptions).toBe(subs);
    },
  );
});
