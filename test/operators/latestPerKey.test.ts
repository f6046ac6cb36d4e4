import { of } from 'rxjs';
import { right } from 'fp-ts/lib/Either.js';
import { latestPerKey } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { checklist } from './support/checklist.js';
import { marbleTest, taskFrom } from './support/marbles.js';
import { failed, results, superseded, thrown } from './support/results.js';
import { after, timeline } from './support/timeline.js';

const oneKey = () => 'key';

describe('latestPerKey', () => {
  checklist(
    latestPerKey(oneKey, (input: string) => input),
    { input: String },
  );

  marbleTest(
    'lets the running input finish, then runs only the newest',
    ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('a-b-c|');
      const subs = '       ^----!';
      const a = cold('     ------(a|)');
      const aSubs = '      ^-----!';
      const c = cold('     ---(c|)');
      const cSubs = '      ------^--!';
      const expected = '   ------A--(C|)';

      const piped = source.pipe(latestPerKey(oneKey, taskFrom({ a, c })));

      expectObservable(piped).toBe(expected, results());
      expectSubscriptions(source.subscriptions).toBe(subs);
      expectSubscriptions(a.subscriptions).toBe(aSubs);
      expectSubscriptions(c.subscriptions).toBe(cSubs);
    },
  );

  marbleTest('does not hold up one key for another', ({ cold, expectObservable }) => {
    const source = cold('abc|');
    const a = cold('     -------(a|)');
    const b = cold('     --(b|)');
    const c = cold('     --(c|)');
    const expected = '   ----C--A-(B|)';

    const piped = source.pipe(latestPerKey((input) => input === 'c', taskFrom({ a, b, c })));

    expectObservable(piped).toBe(expected, results());
  });

  marbleTest('gives a newer input the place of the one it replaces', ({ cold, expectObservable }) => {
    const keys: Record<string, number> = { a: 1, b: 2, c: 3, d: 2 };
    const source = cold('abcd|');
    const expected = '   -----A----D----(C|)';

    const piped = source.pipe(
      latestPerKey(
        (input) => keys[input],
        (input) => cold('-----(v|)', { v: input }),
        1,
      ),
    );

    expectObservable(piped).toBe(expected, results());
  });

  marbleTest("reports a replaced input with superseded: 'emit'", ({ cold, expectObservable }) => {
    const source = cold('a-b-c|');
    const a = cold('     ------(a|)');
    const c = cold('     ---(c|)');
    const expected = '   ----x-A--(C|)';

    const piped = source.pipe(latestPerKey(oneKey, taskFrom({ a, c }), { superseded: 'emit' }));

    expectObservable(piped).toBe(expected, results({ x: failed('b', 1, 0, superseded) }));
  });

  marbleTest("ends the running input with running: 'abort'", ({ cold, expectObservable, expectSubscriptions }) => {
    const source = cold('a--b|');
    const a = cold('     ------(a|)');
    const aSubs = '      ^--!';
    const b = cold('     -----(b|)');
    const bSubs = '      ---^----!';
    const expected = '   --------(B|)';

    const piped = source.pipe(latestPerKey(oneKey, taskFrom({ a, b }), { running: 'abort' }));

    expectObservable(piped).toBe(expected, results());
    expectSubscriptions(a.subscriptions).toBe(aSubs);
    expectSubscriptions(b.subscriptions).toBe(bSubs);
  });

  marbleTest('reports an aborted input with the attempt it had made', ({ cold, expectObservable }) => {
    const source = cold('a--b|');
    const a = cold('     ------(a|)');
    const b = cold('     -----(b|)');
    const expected = '   ---x----(B|)';

    const piped = source.pipe(latestPerKey(oneKey, taskFrom({ a, b }), { running: 'abort', superseded: 'emit' }));

    expectObservable(piped).toBe(expected, results({ x: failed('a', 0, 1, superseded) }));
  });

  it.each([
    { abandonAfter: Infinity, end: 200 },
    { abandonAfter: 30, end: 130 },
    { abandonAfter: 0, end: 100 },
  ])('leaves an aborted promise its key for up to $abandonAfter ms', async ({ abandonAfter, end }) => {
    const piped = of('a', 'b').pipe(
      latestPerKey(oneKey, (input) => after(100, input), { running: 'abort', abandonAfter }),
    );

    expect(await timeline(piped)).toEqual([
      [end, right('b')],
      [end, '|'],
    ]);
  });

  marbleTest(
    'ends the retries of an input when a newer one arrives',
    ({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('a---b|');
      const a = cold('     -#');
      const aSubs = '      ^!';
      const b = cold('     --(b|)');
      const bSubs = '      ----^-!';
      const expected = '   ------(B|)';

      const piped = source.pipe(latestPerKey(oneKey, taskFrom({ a, b }), { retry: { delay: 10, jitter: 'none' } }));

      expectObservable(piped).toBe(expected, results());
      expectSubscriptions(a.subscriptions).toBe(aSubs);
      expectSubscriptions(b.subscriptions).toBe(bSubs);
    },
  );

  marbleTest('compares keys as a Map does', ({ cold, expectObservable }) => {
    const keys: Record<string, unknown> = { a: 0, b: -0, c: {}, d: {} };
    const source = cold('abcd|');
    const expected = '   -----A-CD-(B|)';

    const piped = source.pipe(
      latestPerKey(
        (input) => keys[input],
        (input) => cold('-----(v|)', { v: input }),
      ),
    );

    expectObservable(piped).toBe(expected, results());
  });

  marbleTest('fails only the input whose keyOf throws', ({ cold, expectObservable }) => {
    const source = cold('a-b-c|');
    const expected = '   A-x-C|';

    const keyOf = (input: string) => {
      if (input === 'b') throw new Error('no key');
      return input;
    };

    const x = failed('b', 1, 0, thrown(new Error('no key')));
    expectObservable(source.pipe(latestPerKey(keyOf, String))).toBe(expected, results({ x }));
  });

  it.each(['running', 'superseded'])('refuses an unknown value of %s', (option) => {
    expect(() => latestPerKey(oneKey, String, { [option]: 'maybe' })).toThrow(new RegExp(`${option}.*maybe`));
  });
});
