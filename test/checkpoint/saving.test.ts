import { AsyncLocalStorage } from 'node:async_hooks';
import { left } from 'fp-ts/lib/Either.js';
import { concat, defer, from, map, NEVER, of, Subject, tap, timer } from 'rxjs';
import { TestScheduler } from 'rxjs/testing';
import { describe, expect, it, vi } from 'vitest';
import {
  createCheckpoint,
  createPool,
  expandUnique,
  fromIterable,
  latestPerKey,
  mapBatched,
  mapConcurrent,
  oncePerKey,
  rights,
  SKIP,
  TaskFailedError,
} from '../../index.js';
import { observe } from '../support/observe.js';
import { advance, forever, now, runOut, sleep, useVirtualTime } from '../support/time.js';
import { useWarnings } from '../support/warnings.js';
import { endlessLog, mappers, recordSaves, upTo } from './support.js';

it('saves as its picture shows', () => {
  new TestScheduler((actual, expected) => expect(actual).toEqual(expected)).run(({ cold, expectObservable }) => {
    const saves$ = new Subject();
    const checkpoint = createCheckpoint((input) => saves$.next(input), { every: 0 });
    const task = (input) => timer(input === 'b' ? 7 : 3).pipe(map(() => input.toUpperCase()));
    const results$ = cold('            -a-b-c-------|').pipe(mapConcurrent(task, { checkpoint }), rights());

    expectObservable(results$).toBe('  ----A---C-B--|');
    expectObservable(saves$).toBe('    ----a-----c---');
  });
});

describe.each(Object.entries(mappers))('%s with a checkpoint', (_, mapper) => {
  useVirtualTime();
  const warnings = useWarnings();
  const taking = (ms: number) => (n) => sleep(ms, n);

  it('saves the newest input that has nothing unfinished before it', async () => {
    const { saves, checkpoint } = recordSaves({ every: 0 });
    const task = (n) => sleep([10, 50, 20, 60, 30][n], n === 2 ? SKIP : n);
    const seen = observe(fromIterable(upTo(5)).pipe(mapper(task, { checkpoint })));
    await runOut();

    expect([saves, seen.state]).toEqual([['0 @10', '2 @50', '4 @60'], 'complete']);
  });

  it('leaves a second between saves, and saves the rest as the stream ends', async () => {
    const { saves, checkpoint } = recordSaves();
    observe(fromIterable(upTo(9)).pipe(mapper(taking(300), { concurrency: 1, checkpoint })));
    await runOut();

    expect(saves).toEqual(['0 @300', '3 @1300', '6 @2300', '8 @2700']);
  });

  it('goes on during a slow save, starts no second one, and ends only after the last', async () => {
    const { saves, checkpoint } = recordSaves({ every: 0 }, () => sleep(500));
    const seen = observe(fromIterable(upTo(9)).pipe(mapper(taking(10), { concurrency: 1, checkpoint })));
    await runOut();

    expect([saves, seen.times.at(-1), seen.endedAt]).toEqual([['0 @10', '8 @510'], 90, 1_010]);
  });

  it('tries a failed save again, with whatever is done by then', async () => {
    const { saves, checkpoint } = recordSaves({}, () => now() < 2_000 && Promise.reject(new Error('down')));
    const seen = observe(concat(fromIterable([0, 1]), NEVER).pipe(mapper(taking(10), { concurrency: 1, checkpoint })));
    await advance(10_000);

    expect([saves, seen.state, vi.getTimerCount()]).toEqual([['0 @10', '1 @1010', '1 @2010'], 'open', 0]);
  });

  it('errors after its results if the last save fails', async () => {
    const error = new Error('down');
    const { saves, checkpoint } = recordSaves({}, () => sleep(15).then(() => Promise.reject(error)));
    const seen = observe(fromIterable([0, 1]).pipe(mapper(taking(10), { concurrency: 1, checkpoint })));
    await runOut();

    expect([saves, seen.outcomes, seen.error]).toEqual([['0 @10', '1 @25'], ['0 ok', '1 ok'], error]);
  });

  it('saves what is done before it passes on an error of the source', async () => {
    const { saves, checkpoint } = recordSaves();
    const source$ = new Subject();
    const seen = observe(source$.pipe(mapper(taking(10), { concurrency: 1, checkpoint })));
    for (const n of upTo(3)) source$.next(n);
    source$.error('broken');
    await runOut();

    expect([saves.at(-1)?.[0], seen.error]).toEqual(['2', 'broken']);
  });

  it('saves at once when maxAhead is reached, and reads on only after that save', async () => {
    const log = endlessLog();
    const { saves, checkpoint } = recordSaves({ maxAhead: 4 }, () => sleep(100));
    const seen = observe(log.inputs$.pipe(mapper(taking(10), { concurrency: 1, checkpoint })));
    await advance(109);
    expect([saves, log.read]).toEqual([['0 @10'], 4]);

    await advance(100);
    expect([saves, log.read]).toEqual([['0 @10', '3 @110'], 5]);
    seen.unsubscribe();
  });

  it.for([
    { trouble: 'a task hangs', task: (n) => (n === 0 ? forever() : n), save: undefined, cause: 'index 0 has not' },
    { trouble: 'a save hangs', task: (n) => n, save: forever, cause: 'a call of save has not ended' },
    { trouble: 'saves fail', task: (n) => n, save: () => Promise.reject(new Error('READONLY')), cause: 'READONLY' },
  ])('stops reading, and warns with the cause, when $trouble', async ({ task, save, cause }) => {
    const log = endlessLog();
    const { saves, checkpoint } = recordSaves({ maxAhead: 20 }, save);
    const seen = observe(log.inputs$.pipe(mapper(task, { checkpoint })));
    await advance(130_000);
    seen.unsubscribe();

    expect([log.read, warnings.codes, warnings.messages]).toEqual([
      20,
      ['SLUICE_CHECKPOINT_STUCK'],
      [expect.stringContaining(cause)],
    ]);
    expect(saves.length).toBeLessThan(150);
  });

  it('does not warn of long tasks that are within their timeout, or of saves that are far apart', async () => {
    const { checkpoint } = recordSaves({ every: 3_600_000 });
    const seen = observe(fromIterable(upTo(20)).pipe(mapper(taking(500_000), { timeout: 600_000, checkpoint })));
    await runOut();

    expect([seen.state, warnings.codes]).toEqual(['complete', []]);
  });

  it('starts no input beyond maxAhead, even if the source cannot be paused', async () => {
    const { saves, checkpoint } = recordSaves({ maxAhead: 3 });
    const seen = observe(from(upTo(10)).pipe(mapper((n) => sleep(n === 0 ? 100 : 1, n), { checkpoint })));
    await runOut();

    expect(saves[0]).toBe('2 @100');
    expect(seen.inputs.filter((n, place) => n > 2 && seen.times[place] <= 100)).toEqual([]);
    expect([seen.results.length, saves.at(-1)?.[0], seen.state]).toEqual([10, '9', 'complete']);
  });

  it('saves each partition by itself, one at a time, though one is slow and another cannot be saved', async () => {
    const partition = (n) => n % 3;
    const save = (n) => sleep(1).then(() => partition(n) === 1 && left('not yours'));
    const { saves, checkpoint } = recordSaves({ partition, every: 100 }, save);
    const task = (n) => sleep([150, 10, 20, 30, 40, 50][n], n);
    const seen = observe(fromIterable(upTo(6)).pipe(mapper(task, { checkpoint })));
    await runOut();

    expect(saves).toEqual(['1 @10', '4 @111', '5 @112', '4 @150', '3 @151']);
    expect(seen.error).toBeInstanceOf(TaskFailedError);
  });

  it.for([undefined, NaN, { topic: 'a' }])('errors, and saves nothing past it, if a partition is %s', async (bad) => {
    const { saves, checkpoint } = recordSaves({ partition: (n) => (n === 2 ? bad : 0) });
    const seen = observe(fromIterable(upTo(6)).pipe(mapper(taking(10), { concurrency: 1, prefetch: 0, checkpoint })));
    await runOut();

    expect(String(seen.error)).toContain('TypeError: The partition must be a string or a number');
    expect(Number(saves.at(-1)![0])).toBeLessThan(2);
  });

  it('saves nothing after unsubscribing, ends a save that is running, and leaves no timer', async () => {
    let isSaving = false;
    const save = () => NEVER.pipe(tap({ subscribe: () => (isSaving = true), finalize: () => (isSaving = false) }));
    const [hanging, quick] = [recordSaves({}, save), recordSaves()];
    const runs = [hanging, quick].map(({ checkpoint }) =>
      observe(concat(fromIterable([0, 1]), NEVER).pipe(mapper(taking(10), { concurrency: 1, checkpoint }))),
    );
    await advance(50);
    expect(isSaving).toBe(true);
    for (const run of runs) run.unsubscribe();

    expect([isSaving, vi.getTimerCount()]).toEqual([false, 0]);
    await advance(5_000);
    expect([hanging.saves, quick.saves]).toEqual([['0 @10'], ['0 @10']]);
  });

  it('can be unsubscribed during a save, just as its turn in a pool has come', async () => {
    const pool = createPool({ concurrency: 2 });
    const { checkpoint } = recordSaves({}, forever);
    const seen = observe(endlessLog().inputs$.pipe(mapper(taking(10), { pool, concurrency: 1, checkpoint })));
    setTimeout(() => seen.unsubscribe(), 35);
    await advance(5);
    pool.pause(30);
    await advance(100);

    expect([seen.outcomes, pool.stats().queued]).toEqual([['0 ok'], 0]);
  });

  it('gives each subscription its own progress', async () => {
    const { saves, checkpoint } = recordSaves();
    const results$ = fromIterable([0, 1]).pipe(mapper(taking(10), { concurrency: 1, checkpoint }));
    observe(results$);
    await advance(5);
    observe(results$);
    await runOut();

    expect(saves).toEqual(['0 @10', '0 @15', '1 @20', '1 @25']);
  });
});

describe('a checkpoint', () => {
  useVirtualTime();

  it.for([
    { kind: 'an Observable', wrap: (save) => defer(() => of(save())) },
    { kind: 'a TaskEither', wrap: (save) => () => Promise.resolve(save()) },
  ])('runs $kind that save returns', async ({ wrap }) => {
    const saved = [];
    const checkpoint = createCheckpoint((n) => wrap(() => saved.push(n)));
    observe(of(7).pipe(mapConcurrent((n) => n, { checkpoint })));
    await runOut();

    expect(saved).toEqual([7]);
  });

  it('keeps the stack flat over many synchronous tasks, saves and partitions', () => {
    let saves = 0;
    const checkpoint = createCheckpoint(() => saves++, { partition: (n) => n, maxAhead: 20_000 });
    const seen = observe(fromIterable(upTo(50_000)).pipe(mapConcurrent((n) => n, { checkpoint })));

    expect([seen.state, saves]).toEqual(['complete', 50_000]);
  });

  it('sends a smaller batch if maxAhead is below its size', async () => {
    const sizes = [];
    const { checkpoint } = recordSaves({ maxAhead: 4 });
    const task = (batch) => sleep(10).then(() => void sizes.push(batch.length));
    const seen = observe(fromIterable(upTo(10)).pipe(mapBatched(task, { size: 100, maxDelay: Infinity, checkpoint })));
    await runOut();

    expect([sizes, seen.state]).toEqual([[4, 4, 2], 'complete']);
  });

  it("calls save in the subscriber's context, and onFailure in the input's", async () => {
    const storage = new AsyncLocalStorage();
    const calls = new Set();
    const note = (name) => () => calls.add(`${name} in ${storage.getStore()}`);
    const checkpoint = createCheckpoint(note('save'), { onFailure: note('onFailure') });
    const source$ = new Subject();
    const task = () => sleep(10, left('bad'));
    storage.run('subscriber', () => observe(source$.pipe(mapBatched(task, { size: 2, checkpoint }))));
    for (const n of [0, 1]) storage.run(n, () => source$.next(n));
    await runOut();

    expect(calls).toEqual(new Set(['onFailure in 0', 'onFailure in 1', 'save in subscriber']));
  });

  it.for([
    [() => createCheckpoint('commit'), 'save must be a function, but got "commit"'],
    [() => createCheckpoint(String, { every: -1 }), 'every must be a non-negative number'],
    [() => createCheckpoint(String, { maxAhead: 0 }), 'maxAhead must be a positive integer'],
    [() => createCheckpoint(String, { onFailure: true }), 'onFailure must be a function'],
    [() => createCheckpoint(String, { partition: async () => 1 }), 'partition must be a function that answers at once'],
    [() => createCheckpoint(String, { onFail: String }), 'Did you mean "onFailure"?'],
    [() => mapConcurrent(String, { checkpoint: String }), "checkpoint must be a checkpoint from this version's"],
    ...[expandUnique, latestPerKey, oncePerKey].map((mapper) => [
      () => mapper(String, String, { checkpoint: createCheckpoint(String) }),
      'The option "checkpoint" is unknown',
    ]),
  ])('refuses a bad argument at once (%#)', ([make, message]) => {
    expect(make).toThrow(message);
  });
});
