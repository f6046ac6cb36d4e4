import { AsyncLocalStorage } from 'node:async_hooks';
import { left, right } from 'fp-ts/lib/Either.js';
import { map, of, Subject, timer } from 'rxjs';
import { createCache, createPool, fromIterable, oncePerKey, type TaskContext } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { observe } from '../support/observe.js';
import { metered, range } from '../support/sources.js';
import { advance, runOut, sleep, useVirtualTime } from '../support/time.js';
import { marbleTest } from './support/marbles.js';
import { failed, results, thrown } from './support/results.js';

const letterOf = (input: string) => input[0];
const loader = () => vi.fn((input: string, _: TaskContext) => sleep(10, input));

marbleTest('oncePerKey shares a run, then answers from its cache', ({ cold, expectObservable }) => {
  const source = cold('-a-a------a|');
  const expected = '   ------(AA)A|';
  const task = (input: string) => timer(5).pipe(map(() => input));

  expectObservable(source.pipe(oncePerKey(letterOf, task))).toBe(expected, results());
});

describe('oncePerKey', () => {
  useVirtualTime();

  it.each([
    ['its own limit', () => 2],
    ['a pool', () => ({ pool: createPool({ concurrency: 2 }) })],
  ])('gives duplicates no slot of %s', async (_, options) => {
    const load = loader();
    const seen = observe(of('a1', 'a2', 'a3', 'b1', 'c1', 'c2').pipe(oncePerKey(letterOf, load, options())));
    await runOut();
    expect(seen.timeline).toEqual(['a1 ok @10', 'a1 ok @10', 'a1 ok @10', 'b1 ok @10', 'c1 ok @20', 'c1 ok @20']);
    expect(load).toHaveBeenCalledTimes(3);
  });

  it('shares retries and a failure under each own input, and does not keep it', async () => {
    const inputs$ = new Subject<string>();
    const load = loader().mockRejectedValueOnce('no').mockRejectedValueOnce('no');
    const seen = observe(inputs$.pipe(oncePerKey(letterOf, load, { retry: { retries: 1, jitter: 'none' } })));
    for (const input of ['a1', 'a2', 'a3']) {
      inputs$.next(input);
      await advance(60);
    }
    expect(seen.results).toEqual([failed('a1', 0, 2, thrown('no')), failed('a2', 1, 2, thrown('no')), right('a3')]);
  });

  it('ends an attempt at the first Left of an Observable when it may retry', async () => {
    const task = vi.fn(() => of(left('no'), 'value'));
    const seen = observe(of('a').pipe(oncePerKey(letterOf, task, { retry: 1 })));
    await runOut();
    expect([seen.results, task.mock.calls.length]).toEqual([[failed('a', 0, 2, 'no')], 2]);
  });

  it('runs again for inputs that come after their key was deleted in flight', async () => {
    const cache = createCache();
    const inputs$ = new Subject<string>();
    const seen = observe(inputs$.pipe(oncePerKey(letterOf, loader(), { cache })));
    inputs$.next('a1');
    cache.delete('a');
    inputs$.next('a2');
    inputs$.next('a3');
    await runOut();
    expect([seen.timeline, cache.peek('a')]).toEqual([['a1 ok @10', 'a2 ok @20', 'a2 ok @20'], 'a2']);
  });

  describe('in two pipelines on one cache', () => {
    const both = () => {
      const [cache, load] = [createCache(), loader()];
      const pipelines = ['a1', 'a2'].map((input) => observe(of(input).pipe(oncePerKey(letterOf, load, { cache }))));
      return { cache, load, pipelines, signal: load.mock.calls[0]![1].signal };
    };

    it.each([0, 1])('goes on for the other when pipeline %i leaves', async (leaver) => {
      const { load, pipelines, signal } = both();
      pipelines[leaver]!.unsubscribe();
      await runOut();
      expect([pipelines[1 - leaver]!.timeline, signal.aborted]).toEqual([['a1 ok @10'], false]);
      expect(load).toHaveBeenCalledOnce();
    });

    it('aborts, and stores nothing, when both leave', async () => {
      const { cache, pipelines, signal } = both();
      for (const pipeline of pipelines) pipeline.unsubscribe();
      await runOut();
      expect([signal.aborted, cache.peek('a')]).toEqual([true, undefined]);
    });
  });

  it('times duplicates out together, and leaves the key with the promise until it settles', async () => {
    const inputs$ = new Subject<string>();
    const load = loader().mockImplementationOnce(() => sleep(100, 'late'));
    const seen = observe(inputs$.pipe(oncePerKey(letterOf, load, { timeout: 20 })));
    for (const input of ['a1', 'a2', 'a3']) {
      inputs$.next(input);
      await advance(15);
    }
    await runOut();
    expect(seen.timeline).toEqual(['a1 TimedOut @20', 'a2 TimedOut @20', 'a3 ok @110']);
  });

  it.each([
    ['abort', ['a1 Cancelled @5', 'a2 Cancelled @5', 'b1 Cancelled @5'], true],
    ['abort-and-wait', ['b1 Cancelled @5', 'a1 ok @10', 'a1 ok @10'], true],
    ['finish', ['b1 Cancelled @5', 'a1 ok @10', 'a1 ok @10'], false],
  ] as const)('accounts for duplicates on a stop by %s', async (whenStopped, timeline, aborted) => {
    const load = loader();
    const options = { concurrency: 1, deadline: 5, whenStopped };
    const seen = observe(of('a1', 'a2', 'b1').pipe(oncePerKey(letterOf, load, options)));
    await runOut();
    expect([seen.timeline, seen.state, load.mock.calls[0]![1].signal.aborted]).toEqual([timeline, 'complete', aborted]);
  });

  it('pauses a source of nothing but duplicates', async () => {
    const meter = metered(range(100).map((i) => `a${i}`));
    const seen = observe(fromIterable(meter).pipe(oncePerKey(letterOf, loader(), { concurrency: 2, prefetch: 3 })));
    expect(meter.read).toBe(5);
    await runOut();
    expect(seen.results).toHaveLength(100);
  });

  it("runs in the first input's store, and emits each result in its own", async () => {
    const store = new AsyncLocalStorage<string>();
    const inputs$ = new Subject<string>();
    const stores: unknown[] = [];
    const task = () => sleep(10, store.getStore());
    const seen = observe(inputs$.pipe(oncePerKey(letterOf, task)), () => stores.push(store.getStore()));
    for (const input of ['a1', 'a2']) store.run(input, () => inputs$.next(input));
    await runOut();
    expect([seen.inputs, stores]).toEqual([
      ['a1', 'a1'],
      ['a1', 'a2'],
    ]);
  });

  it("gives the task its pool's resource and view", async () => {
    const pool = createPool({ concurrency: 1, resource: { create: () => 'connection' } });
    const seen = observe(
      of('a').pipe(oncePerKey(letterOf, (_, context) => context.pool.run(() => context.resource), { pool })),
    );
    await advance(0);
    expect(seen.inputs).toEqual(['connection']);
  });

  it('refuses bad cache options at once', () => {
    expect(() => oncePerKey(letterOf, letterOf, { cache: { max: -1 } })).toThrow(/max/);
    expect(() => oncePerKey(letterOf, letterOf, { cache: null as never })).toThrow(/cache/);
  });
});

describe('with maxQueued', () => {
  useVirtualTime();

  it('bounds the inputs that wait for one run', async () => {
    const seen = observe(
      of(1, 2, 3, 4, 5).pipe(
        oncePerKey(
          () => 'key',
          () => sleep(10, 1),
          { concurrency: 1, maxQueued: 2 },
        ),
      ),
    );
    await runOut();
    expect(seen.outcomes).toEqual(['4 Rejected', '5 Rejected', '1 ok', '1 ok', '1 ok']);
  });
});
