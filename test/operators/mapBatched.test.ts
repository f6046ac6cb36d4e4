import { AsyncLocalStorage } from 'node:async_hooks';
import { left, right } from 'fp-ts/lib/Either.js';
import { from, map, of, Subject, timer } from 'rxjs';
import { createPool, fromIterable, mapBatched, SKIP } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { earlierFailure, observe } from '../support/observe.js';
import { metered, range } from '../support/sources.js';
import { advance, runOut, sleep, useVirtualTime } from '../support/time.js';
import { marbleTest } from './support/marbles.js';
import { failed, results, thrown } from './support/results.js';

const saver = () => vi.fn((inputs: number[]) => sleep(10, inputs));
const batchesOf = (save: ReturnType<typeof saver>) => save.mock.calls.map(([inputs]) => inputs);

marbleTest('mapBatched starts a batch when it is full or has waited', ({ cold, expectObservable }) => {
  const source = cold('-a-b-c---------|');
  const expected = '   -----(AB)--C---|';
  const task = (inputs: string[]) => timer(2).pipe(map(() => inputs));

  expectObservable(source.pipe(mapBatched(task, { size: 2, maxDelay: 4 }))).toBe(expected, results());
});

describe('mapBatched', () => {
  useVirtualTime();

  it('gives each input its own outcome', () => {
    const seen = observe(from(range(4)).pipe(mapBatched(() => ['a', left('no'), SKIP, right('d')])));
    expect(seen.results).toEqual([right('a'), failed(1, 1, 1, 'no'), right('d')]);
  });

  it('emits in the first reaction to a promise', async () => {
    const settled = Promise.resolve([0, 1]);
    const seen = observe(of(0, 1).pipe(mapBatched(() => settled)));
    expect(await settled.then(() => seen.inputs)).toEqual([0, 1]);
  });

  it('keeps a passing Left in its place and out of the batch', async () => {
    const save = saver();
    const seen = observe(of(0, earlierFailure(1), 2).pipe(mapBatched(save)));
    await runOut();
    expect([seen.outcomes, batchesOf(save)]).toEqual([['0 ok', '1 Earlier', '2 ok'], [[0, 2]]]);
  });

  it.each([
    [[1], '1'],
    [[1, 2, 3], '3'],
    [null, 'no array'],
  ])('fails each input of a batch of two that gives %j', (outcomes, got) => {
    const seen = observe(of(0, 1).pipe(mapBatched(() => outcomes as number[], { retry: 2 })));
    const error = thrown(new TypeError(`A batch of 2 inputs must give 2 outcomes, but gave ${got}`));
    expect(seen.results).toEqual([failed(0, 0, 1, error), failed(1, 1, 1, error)]);
  });

  it('retries the same inputs, even if the task emptied its array', async () => {
    const batches: number[][] = [];
    const task = (inputs: number[]) => (batches.push(inputs.splice(0)), left('no'));
    const seen = observe(of(0, 1).pipe(mapBatched(task, { retry: 1 })));
    await runOut();
    expect(batches).toEqual([
      [0, 1],
      [0, 1],
    ]);
    expect(seen.results).toEqual([failed(0, 0, 2, 'no'), failed(1, 1, 2, 'no')]);
  });

  it('gathers a synchronous burst with a maxDelay of 0', async () => {
    const [inputs$, save] = [new Subject<number>(), saver()];
    observe(inputs$.pipe(mapBatched(save, { maxDelay: 0 })));
    for (const burst of [
      [0, 1],
      [2, 3],
    ]) {
      for (const input of burst) inputs$.next(input);
      await advance(1);
    }
    expect(batchesOf(save)).toEqual([
      [0, 1],
      [2, 3],
    ]);
  });

  it('takes one slot of a pool for each batch', async () => {
    const pool = createPool({ concurrency: 2 });
    const seen = observe(fromIterable(range(8)).pipe(mapBatched(saver(), { size: 3, pool })));
    await runOut();
    expect([seen.inputs, seen.times]).toEqual([range(8), [10, 10, 10, 10, 10, 10, 20, 20]]);
    expect(pool.stats()).toMatchObject({ running: 0, queued: 0 });
  });

  it('reads a window of batches, and one more, behind a slow one', async () => {
    const meter = metered(range(100));
    const save = saver().mockImplementationOnce((inputs) => sleep(1_000, inputs));
    const seen = observe(fromIterable(meter).pipe(mapBatched(save, { size: 5, concurrency: 2, window: 3 })));
    await advance(999);
    expect([meter.read, save.mock.calls.length]).toEqual([20, 3]);
    await runOut();
    expect([seen.inputs, batchesOf(save).length]).toEqual([range(100), 20]);
  });

  it('times a batch out as one, and leaves its slot with the promise', async () => {
    const save = saver().mockImplementationOnce((inputs) => sleep(100, inputs));
    const seen = observe(from(range(3)).pipe(mapBatched(save, { size: 2, concurrency: 1, timeout: 20 })));
    await runOut();
    expect(seen.timeline).toEqual(['0 TimedOut @20', '1 TimedOut @20', '2 ok @110']);
  });

  it.each([
    ['abort', ['0 Cancelled @5', '1 Cancelled @5', '2 Cancelled @5']],
    ['abort-and-wait', ['0 ok @10', '1 ok @10', '2 Cancelled @10']],
    ['finish', ['0 ok @10', '1 ok @10', '2 Cancelled @10']],
  ] as const)('accounts for a running and a filling batch on a stop by %s', async (whenStopped, timeline) => {
    const inputs$ = new Subject<number>();
    const seen = observe(inputs$.pipe(mapBatched(saver(), { size: 2, maxDelay: 1_000, deadline: 5, whenStopped })));
    for (const input of range(3)) inputs$.next(input);
    await advance(10);
    const state = whenStopped === 'finish' ? 'complete' : 'errored';
    expect([seen.timeline, seen.state, vi.getTimerCount()]).toEqual([timeline, state, 0]);
    expect(seen.failures.at(-1)?.attempts).toBe(0);
  });

  it("runs in the first input's store, and emits each result in its own", async () => {
    const store = new AsyncLocalStorage<number>();
    const inputs$ = new Subject<number>();
    const stores: unknown[] = [];
    const task = (inputs: number[]) => inputs.map(() => store.getStore());
    const seen = observe(inputs$.pipe(mapBatched(task, { size: 2 })), () => stores.push(store.getStore()));
    for (const input of range(3)) store.run(input, () => inputs$.next(input));
    await runOut();
    expect([seen.inputs, stores]).toEqual([[0, 0, 2], range(3)]);
  });

  it.each(['size', 'maxDelay', 'window'])('refuses a negative %s', (name) => {
    expect(() => mapBatched(saver(), { [name]: -1 })).toThrow(name);
  });
});
