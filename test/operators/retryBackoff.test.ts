import { left, right } from 'fp-ts/lib/Either.js';
import { defer } from 'rxjs';
import { retryBackoff, withTimeout } from 'rxjs-sluice';
import { describe } from 'vitest';
import { checklist } from './support/checklist.js';
import { marbleTest } from './support/marbles.js';
import { results, thrown, timedOut } from './support/results.js';

const options = { retries: 2, delay: 2, jitter: 'none' } as const;

describe('retryBackoff', () => {
  checklist<string>(retryBackoff(0), { input: String, onError: left(thrown()) });

  marbleTest(
    'resubscribes after each error, then emits the last as a Left',
    ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('-a#');
      const first = '      ^-!';
      const second = '     ----^-!';
      const third = '      ----------^-!';
      const expected = '   -A---A-----A(x|)';

      expectObservable(source.pipe(retryBackoff(options))).toBe(expected, results({ x: left(thrown()) }));
      expectSubscriptions(source.subscriptions).toBe([first, second, third]);
    },
  );

  marbleTest('treats a Left as a failure, and does not wrap it', ({ cold, expectObservable, expectSubscriptions }) => {
    const source = cold('-ax-a|', { a: right('a'), x: left('no') });
    const first = '      ^-!';
    const second = '     ----^-!';
    const third = '      ----------^-!';
    const expected = '   -A---A-----A(x|)';

    expectObservable(source.pipe(retryBackoff(options))).toBe(expected, results({ x: left('no') }));
    expectSubscriptions(source.subscriptions).toBe([first, second, third]);
  });

  marbleTest('completes with the first attempt that succeeds', ({ cold, expectObservable }) => {
    const failing = cold('-#');
    const working = cold('-a-b|');
    const expected = '    ----A-B|';

    let attempts = 0;
    const source = defer(() => (attempts++ === 0 ? failing : working));

    expectObservable(source.pipe(retryBackoff(options))).toBe(expected, results());
  });

  marbleTest('retries what withTimeout gives up on', ({ cold, expectObservable, expectSubscriptions }) => {
    const source = cold('-');
    const first = '      ^--!';
    const second = '     -----^--!';
    const expected = '   --------(x|)';

    const piped = source.pipe(withTimeout(3), retryBackoff({ ...options, retries: 1 }));

    expectObservable(piped).toBe(expected, { x: left(timedOut(3)) });
    expectSubscriptions(source.subscriptions).toBe([first, second]);
  });

  marbleTest(
    'does not resubscribe after an unsubscribe during the backoff',
    ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('-#');
      const subs = '       ^!';
      const leave = '      --!';

      expectObservable(source.pipe(retryBackoff(options)), leave).toBe('');
      expectSubscriptions(source.subscriptions).toBe(subs);
    },
  );
});
