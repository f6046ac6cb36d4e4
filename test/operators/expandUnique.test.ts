import { map, of, Subject, timer } from 'rxjs';
import { createPool, expandUnique, fromIterable } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { observe } from '../support/observe.js';
import { range } from '../support/sources.js';
import { runOut, sleep, useVirtualTime } from '../support/time.js';
import { marbleTest } from './support/marbles.js';
import { results } from './support/results.js';

const itself = <A>(input: A) => input;
const adding =
  (...inputs: number[]) =>
  (input: number, { add }: { add: (input: number) => void }) => {
    inputs.forEach(add);
    return sleep(10, input);
  };

marbleTest('expandUnique runs each key of a cycle once', ({ cold, expectObservable }) => {
  const source = cold('-a|');
  const expected = '   ----A--(BC|)';
  const links: Record<string, string[]> = { a: ['b', 'c'], b: ['a', 'c'] };
  const crawled = source.pipe(
    expandUnique(itself, (page, { add }) => timer(3).pipe(map(() => (links[page]?.forEach(add), page)))),
  );

  expectObservable(crawled).toBe(expected, results());
});

describe('expandUnique', () => {
  useVirtualTime();

  it('skips keys from the source that it has seen', async () => {
    const seen = observe(fromIterable([0, 0, 1, 2]).pipe(expandUnique(itself, adding(1), 1)));
    await runOut();
    expect([seen.inputs, seen.state]).toEqual([[0, 1, 2], 'complete']);
  });

  it.each([
    ['reject', () => ({ concurrency: 1, maxQueued: 0 })],
    ['drop-oldest', () => ({ concurrency: 1, maxQueued: 0, overflow: 'drop-oldest' as const })],
    ['a full pool', () => ({ pool: createPool({ concurrency: 1, maxQueued: 0 }) })],
  ])('never overflows what a task adds, under %s', async (_, options) => {
    const seen = observe(of(0, 99).pipe(expandUnique(itself, adding(...range(20)), options())));
    await runOut();
    expect(seen.outcomes).toEqual(['99 Rejected', ...range(20).map((i) => `${i} ok`)]);
  });

  it('runs a rejected input that is sent again', async () => {
    const inputs$ = new Subject<number>();
    const seen = observe(inputs$.pipe(expandUnique(itself, adding(), { concurrency: 1, maxQueued: 0 })));
    inputs$.next(0);
    inputs$.next(1);
    await runOut();
    inputs$.next(1);
    await runOut();
    expect(seen.outcomes).toEqual(['1 Rejected', '0 ok', '1 ok']);
  });

  it('follows a long synchronous chain on a flat stack', () => {
    const seen = observe(of(1).pipe(expandUnique(itself, (n, { add }) => (add(Math.min(n + 1, 20_000)), n))));
    expect([seen.results.length, seen.state]).toEqual([20_000, 'complete']);
  });

  it('fails only the added input for which keyOf throws', async () => {
    const keyOf = (input: number) => BigInt(input);
    const seen = observe(of(0).pipe(expandUnique(keyOf, (n, { add }) => (n || [0.5, 1].forEach(add), n))));
    await runOut();
    expect([...seen.outcomes].sort()).toEqual(['0 ok', '0.5 Thrown', '1 ok']);
  });

  it.each([
    ['abort', ['0 Cancelled @5', '1 Cancelled @5']],
    ['abort-and-wait', ['1 Cancelled @5', '0 ok @10']],
    ['finish', ['1 Cancelled @5', '0 ok @10']],
  ] as const)('reports what was added on a stop by %s', async (whenStopped, timeline) => {
    const seen = observe(of(0).pipe(expandUnique(itself, adding(1), { concurrency: 1, deadline: 5, whenStopped })));
    await runOut();
    expect([seen.timeline, seen.state]).toEqual([timeline, 'complete']);
  });

  it('reports what a finishing task adds after the stop', async () => {
    const task = (n: number, { add }: { add: (n: number) => void }) => sleep(10).then(() => (add(1), n));
    const seen = observe(of(0).pipe(expandUnique(itself, task, { deadline: 5, whenStopped: 'finish' })));
    await runOut();
    expect(seen.timeline).toEqual(['1 Cancelled @10', '0 ok @10']);
  });
});
