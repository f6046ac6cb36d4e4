import { left, right } from 'fp-ts/lib/Either.js';
import { mapConcurrent } from 'rxjs-sluice';
import { describe } from 'vitest';
import { checklist } from './support/checklist.js';
import { marbleTest, taskFrom } from './support/marbles.js';
import { failed, rejected, results, thrown } from './support/results.js';

describe('mapConcurrent', () => {
  checklist(
    mapConcurrent((input: string) => input),
    { input: String },
  );

  marbleTest('emits results as they finish', ({ cold, expectObservable, expectSubscriptions }) => {
    const source = cold('abc|');
    const subs = '       ^--!';
    const a = cold('     --------(a|)');
    const aSubs = '      ^-------!';
    const b = cold('     --(b|)');
    const bSubs = '      -^-!';
    const c = cold('     ---(c|)');
    const cSubs = '      ---^--!';
    const expected = '   ---B--C-(A|)';

    const piped = source.pipe(mapConcurrent(taskFrom({ a, b, c }), 2));

    expectObservable(piped).toBe(expected, results());
    expectSubscriptions(source.subscriptions).toBe(subs);
    expectSubscriptions(a.subscriptions).toBe(aSubs);
    expectSubscriptions(b.subscriptions).toBe(bSubs);
    expectSubscriptions(c.subscriptions).toBe(cSubs);
  });

  marbleTest('interleaves the values of running tasks', ({ cold, expectObservable }) => {
    const source = cold('ab|');
    const a = cold('     --a---c|');
    const b = cold('     ---b---d|');
    const expected = '   --A-B-C-D|';

    expectObservable(source.pipe(mapConcurrent(taskFrom({ a, b })))).toBe(expected, results());
  });

  marbleTest('reports a failure at once and goes on', ({ cold, expectObservable }) => {
    const source = cold('abc|');
    const a = cold('     --------(a|)');
    const b = cold('     --#');
    const c = cold('     --(c|)');
    const expected = '   ---x-C--(A|)';

    const piped = source.pipe(mapConcurrent(taskFrom({ a, b, c }), 2));

    expectObservable(piped).toBe(expected, results({ x: failed('b', 1, 1, thrown()) }));
  });

  marbleTest('lets a Left pass while every slot is taken, and counts it in the index', ({ cold, expectObservable }) => {
    const values = { a: right('a'), x: left('earlier'), b: right('b') };
    const source = cold('a-x-b|', values);
    const a = cold('     ------(a|)');
    const b = cold('     --#');
    const expected = '   --x---A-(y|)';

    expectObservable(source.pipe(mapConcurrent(taskFrom({ a, b }), 1))).toBe(
      expected,
      results({ x: values.x, y: failed('b', 2, 1, thrown()) }),
    );
  });

  marbleTest('starts queued inputs by priority, and ties by arrival', ({ cold, expectObservable }) => {
    const source = cold('abcde|');
    const expected = '   ------A-----C-----E-----B-----(D|)';

    const piped = source.pipe(
      mapConcurrent((input) => cold('------(v|)', { v: input }), {
        concurrency: 1,
        priority: (input) => ('ce'.includes(input) ? 1 : 0),
      }),
    );

    expectObservable(piped).toBe(expected, results());
  });

  marbleTest('fails only the input whose priority throws', ({ cold, expectObservable }) => {
    const source = cold('a-b-c|');
    const expected = '   --x---A-----(C|)';

    const piped = source.pipe(
      mapConcurrent((input) => cold('------(v|)', { v: input }), {
        concurrency: 1,
        priority: (input) => {
          if (input === 'b') throw new Error('no rank');
          return 0;
        },
      }),
    );

    const x = failed('b', 1, 0, thrown(new Error('no rank')));
    expectObservable(piped).toBe(expected, results({ x }));
  });

  marbleTest('rejects an input at the moment it has waited maxWait', ({ cold, expectObservable }) => {
    const source = cold('ab-----c|');
    const a = cold('     ---------(a|)');
    const c = cold('     ------(c|)');
    const expected = '   -----x---A-----(C|)';

    const piped = source.pipe(mapConcurrent(taskFrom({ a, c }), { concurrency: 1, maxWait: 4 }));

    const x = failed('b', 1, 0, rejected('waited-too-long'));
    expectObservable(piped).toBe(expected, results({ x }));
  });
});
