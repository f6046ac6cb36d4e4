import { Readable } from 'node:stream';
import { left, right } from 'fp-ts/lib/Either.js';
import { lastValueFrom, of, toArray } from 'rxjs';
import { flatten, fromIterable, mapConcurrent, mapOrdered } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { metered, range } from '../support/sources.js';
import { forever } from '../support/time.js';
import { checklist } from './support/checklist.js';
import { marbleTest } from './support/marbles.js';
import { failed, results, thrown } from './support/results.js';

const all = (source) => lastValueFrom(source.pipe(toArray()));

describe('flatten', () => {
  checklist<string>(
    flatten((letter) => [letter]),
    { input: String },
  );

  marbleTest('gives items as Rights, and passes Lefts in their place', ({ cold, expectObservable }) => {
    const source = cold('-x----l-e-y|', { x: ['a', 'b'], l: left('no'), e: [], y: right(new Set(['c'])) });
    const expected = '   -(AB)-l---C|';

    expectObservable(source.pipe(flatten())).toBe(expected, results({ l: left('no') }));
  });

  it('runs tasks that are async generators, and reads streams', async () => {
    const twice = async function* (n) {
      yield* [n, n];
    };

    expect(await all(of(1, 2).pipe(mapOrdered(twice), flatten()))).toEqual([1, 1, 2, 2].map(right));
    expect(await all(of(Readable.from([1]), ReadableStream.from([2])).pipe(flatten()))).toEqual([1, 2].map(right));
  });

  it('gives a failure to read as a Left, and goes on', async () => {
    function* broken() {
      yield 1;
      throw 'torn';
    }
    const page = broken();

    expect(await all(of(page, 7, [2]).pipe(flatten()))).toEqual([
      right(1),
      failed(page, 0, 1, thrown('torn')),
      failed(7, 1, 1, thrown(expect.any(TypeError))),
      right(2),
    ]);
  });

  it('pauses both levels, and closes both on unsubscribe', () => {
    const items = metered(range(100));
    const pages = metered(range(100).map(() => ({ items })));
    fromIterable(pages)
      .pipe(
        flatten((page) => page.items),
        mapConcurrent(forever, 3),
      )
      .subscribe()
      .unsubscribe();

    expect([pages.read, items.read, pages.returns, items.returns]).toEqual([1, 4, 1, 1]);
  });
});
