import { left } from 'fp-ts/lib/Either.js';
import { bufferTime, concat, delay, from, map, NEVER, of, pipe, retry, share, Subject, take, timer } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import {
  circuitBreaker,
  createChannel,
  createPool,
  flatten,
  fromIterable,
  mapBatched,
  mapConcurrent,
  mapOrdered,
  rights,
  serialPerKey,
  StoppedError,
  stopOnFirstError,
} from '../../index.js';
import { earlierFailure, observe, sorted } from '../support/observe.js';
import { advance, now, runOut, sleep, useVirtualTime } from '../support/time.js';
import { useWarnings } from '../support/warnings.js';
import { endlessLog, mappers, recordSaves, upTo } from './support.js';

useVirtualTime();
const warnings = useWarnings();

const error = new Error('bad record');

/** A task that takes `times[n]`, or 10, and fails for the inputs in `bad`. It lists its starts. */
function taskOf(bad: number[], times: Record<number, number> = {}) {
  const starts: string[] = [];
  async function task(n) {
    starts.push(`${n} @${now()}`);
    await sleep(times[n] ?? 10);
    if (bad.includes(n)) throw error;
    return n;
  }
  return { task, starts };
}

describe.each(Object.entries(mappers))('%s with a checkpoint', (_, mapper) => {
  it('stops at a failure for good: running tasks finish, what is done is saved, and the stream errors', async () => {
    const { saves, checkpoint } = recordSaves();
    const { task, starts } = taskOf([1], { 0: 50, 2: 70 });
    const retry = { retries: 1, delay: 5, jitter: 'none' };
    const seen = observe(endlessLog().inputs$.pipe(mapper(task, { concurrency: 3, retry, checkpoint })));
    await runOut();

    expect(starts).toEqual(['0 @0', '1 @0', '2 @0', '1 @15']);
    expect(sorted(seen.outcomes).slice(0, 3)).toEqual(['0 ok', '1 Thrown', '2 ok']);
    expect([saves, seen.error, seen.endedAt]).toEqual([['0 @50'], error, 70]);
  });

  it('passes a failed input once onFailure has resolved, and still emits its Left', async () => {
    const onFailure = vi.fn(() => sleep(100));
    const { saves, checkpoint } = recordSaves({ every: 0, onFailure });
    const seen = observe(fromIterable(upTo(3)).pipe(mapper(taskOf([1]).task, { checkpoint })));
    await runOut();

    expect(onFailure.mock.calls).toEqual([[seen.failures[0]]]);
    expect([saves, seen.outcomes, seen.state]).toEqual([['0 @10', '2 @110'], ['0 ok', '1 Thrown', '2 ok'], 'complete']);
  });

  it.for([
    { how: 'throws', onFailure: () => JSON.parse('{'), name: 'SyntaxError' },
    { how: 'rejects', onFailure: () => sleep(5).then(() => Promise.reject(new URIError())), name: 'URIError' },
    { how: 'gives a Left', onFailure: () => of(left('full')), name: 'TaskFailedError' },
  ])('stops, and starts nothing more, if onFailure $how', async ({ onFailure, name }) => {
    const { saves, checkpoint } = recordSaves({ onFailure });
    const { task, starts } = taskOf([1]);
    const seen = observe(fromIterable(upTo(5)).pipe(mapper(task, { concurrency: 1, checkpoint })));
    await runOut();

    expect([starts, saves, seen.error.name]).toEqual([['0 @0', '1 @10'], ['0 @10'], name]);
  });

  it('stops at a Left from an earlier stage', async () => {
    const { saves, checkpoint } = recordSaves();
    const source$ = concat(of(0), timer(5).pipe(map(() => earlierFailure(1))), of(2));
    const seen = observe(source$.pipe(mapper(taskOf([]).task, { checkpoint })));
    await runOut();

    expect([saves.map(([n]) => n), sorted(seen.outcomes), seen.error.name]).toEqual([
      ['0'],
      ['0 ok', '1 Earlier'],
      'TaskFailedError',
    ]);
  });

  it('gives onFailure the Lefts of an earlier stage, never saves one, and is not stuck behind many', async () => {
    let [running, most, calls] = [0, 0, 0];
    async function onFailure() {
      calls++;
      most = Math.max(most, ++running);
      await sleep(5);
      running--;
    }
    const { saves, checkpoint } = recordSaves({ every: 0, maxAhead: 5, onFailure });
    const inputs = [...upTo(20).map(earlierFailure), 20, earlierFailure(21)];
    const seen = observe(fromIterable(inputs).pipe(mapper((n) => n, { concurrency: 2, checkpoint })));
    await runOut();

    expect([saves.map((save) => save.split(' ')[0]), calls, seen.state]).toEqual([['20'], 21, 'complete']);
    expect(most).toBeLessThanOrEqual(2);
  });

  it('passes a Left of an earlier stage in no partition until it is done', async () => {
    const { saves, checkpoint } = recordSaves({ every: 0, partition: (n) => n % 2, onFailure: () => sleep(100) });
    observe(fromIterable([0, earlierFailure(1), 2, 3]).pipe(mapper(taskOf([]).task, { checkpoint })));
    await runOut();

    expect(saves.map((save) => save.replace(/@1\d\d/, 'later').replace(/@1\d/, 'first'))).toEqual([
      '0 first',
      '2 later',
      '3 later',
    ]);
  });

  it.for([
    { whenStopped: 'abort', last: '1 @25', end: StoppedError },
    { whenStopped: 'finish', last: '2 @30', end: undefined },
  ])('saves finished work at a stop, and no cancelled work ($whenStopped)', async ({ whenStopped, last, end }) => {
    const onFailure = vi.fn();
    const { saves, checkpoint } = recordSaves({ onFailure });
    const stop = new AbortController();
    const options = { concurrency: 1, signal: stop.signal, whenStopped, checkpoint };
    const seen = observe(endlessLog().inputs$.pipe(mapper(taskOf([]).task, options)));
    await advance(25);
    stop.abort();
    await runOut();

    expect([saves, seen.error?.constructor, onFailure.mock.calls]).toEqual([['0 @10', last], end, []]);
    expect(seen.state).not.toBe('open');
  });

  it('leaves an input that fails after a stop, and so had no retry, to the next run', async () => {
    const onFailure = vi.fn();
    const { saves, checkpoint } = recordSaves({ onFailure });
    const options = { retry: 5, deadline: 5, whenStopped: 'finish', checkpoint };
    const seen = observe(fromIterable(upTo(3)).pipe(mapper(taskOf([1]).task, options)));
    await runOut();

    expect([saves, onFailure.mock.calls, seen.state]).toEqual([['0 @10'], [], 'complete']);
  });

  it.for([{ maxQueued: 1 }, { maxWait: 15 }])('never passes an input that is rejected by %o', async (limit) => {
    const onFailure = vi.fn();
    const { saves, checkpoint } = recordSaves({ every: 0, onFailure });
    const source$ = new Subject();
    const seen = observe(source$.pipe(mapper(taskOf([]).task, { concurrency: 1, ...limit, checkpoint })));
    for (const n of upTo(4)) source$.next(n);
    await advance(100);
    source$.next(4);
    await runOut();

    expect(saves.filter(([n]) => n >= '2')).toEqual([]);
    expect([seen.error.error._tag, onFailure.mock.calls]).toEqual(['Rejected', []]);
  });

  it('errors, and is not stuck in silence, if an input is cancelled without a stop', async () => {
    const { saves, checkpoint } = recordSaves({ onFailure: () => undefined });
    const task = (n) => sleep(10, n === 1 ? left({ _tag: 'Cancelled', reason: 'its own signal' }) : n);
    const seen = observe(endlessLog().inputs$.pipe(mapper(task, { concurrency: 1, checkpoint })));
    await runOut();

    expect([saves, seen.error.error._tag]).toEqual([['0 @10'], 'Cancelled']);
  });

  it('saves what is done when its pool closes', async () => {
    const { saves, checkpoint } = recordSaves();
    const pool = createPool({ concurrency: 2 });
    const seen = observe(endlessLog().inputs$.pipe(mapper(taskOf([]).task, { pool, prefetch: 0, checkpoint })));
    await advance(25);
    void pool.close();
    await runOut();

    expect([saves.at(-1)?.split(' ')[0], seen.error]).toEqual([String(seen.inputs.at(-1)), expect.any(StoppedError)]);
  });

  it.for(['channel', 'Subject'])('refuses a retry over a %s, which would commit past the failure', async (kind) => {
    const { saves, checkpoint } = recordSaves();
    const [channel, subject$] = [createChannel(), new Subject()];
    const source$ = kind === 'channel' ? channel.values$ : subject$;
    const seen = observe(source$.pipe(mapper(taskOf([1]).task, { checkpoint }), retry(1)));
    for (const n of upTo(4)) {
      channel.trySend(n);
      subject$.next(n);
      await advance(50);
    }

    expect([saves.map(([n]) => n), seen.error.message]).toEqual([['0'], expect.stringContaining('would skip')]);
  });

  it('refuses a retry over a shared source that has gone on', async () => {
    const { saves, checkpoint } = recordSaves({ every: 0 });
    const shared$ = fromIterable(async function* () {
      for (const n of upTo(6)) yield await sleep(20, n);
    }).pipe(share({ resetOnRefCountZero: false }));
    const seen = observe(shared$.pipe(mapper(taskOf([1]).task, { checkpoint }), retry(1)));
    await runOut();

    expect([saves.map(([n]) => n), seen.error.message]).toEqual([['0'], expect.stringContaining('would skip')]);
  });

  it('stops, and gives onFailure no untried input, when a breaker refuses calls', async () => {
    const onFailure = vi.fn();
    const { checkpoint } = recordSaves({ onFailure });
    const pool = createPool({ concurrency: 1, breaker: circuitBreaker({ whenOpen: 'reject' }) });
    const seen = observe(fromIterable(upTo(50)).pipe(mapper(taskOf(upTo(50)).task, { pool, checkpoint })));
    await runOut();

    expect([onFailure.mock.calls.length, seen.error.name]).toEqual([5, 'CircuitOpenError']);
  });

  it('passes no input that an earlier mapper has cancelled, though its Left is filtered out', async () => {
    const { saves, checkpoint } = recordSaves({ every: 0 });
    const parsed$ = fromIterable(upTo(9)).pipe(mapOrdered(taskOf([], { 1: 100 }).task, { deadline: 50 }), rights());
    const seen = observe(parsed$.pipe(mapper((n) => n, { checkpoint })));
    await runOut();

    expect([saves.map(([n]) => n), seen.state]).toEqual([['0'], 'errored']);
  });

  it.for([
    { name: 'delay', between: delay(5) },
    { name: 'bufferTime', between: pipe(bufferTime(5), flatten()) },
  ])('notices a changed order behind $name', async ({ between }) => {
    const { saves, checkpoint } = recordSaves({ every: 0 });
    const parsed$ = fromIterable(upTo(3)).pipe(mapConcurrent(taskOf([], { 1: 100 }).task), rights(), between);
    const seen = observe(parsed$.pipe(mapper((n) => n, { checkpoint })));
    await runOut();

    expect([saves.filter(([n]) => n !== '0'), seen.error.message]).toEqual([[], expect.stringContaining('the order')]);
  });

  it('warns of a failed last save if the stream errors for another reason', async () => {
    const { checkpoint } = recordSaves({}, () => left('READONLY'));
    const seen = observe(fromIterable(upTo(2)).pipe(mapper(taskOf([1]).task, { checkpoint })));
    await runOut();

    expect([seen.error, warnings.messages]).toEqual([error, [expect.stringContaining('READONLY')]]);
  });

  it('resumes after a retry over a source that reads from the checkpoint', async () => {
    let [saved, failures] = [-1, 2];
    const { checkpoint } = recordSaves({}, (n) => (saved = n));
    const task = (n) => sleep(10, n === 3 && failures-- > 0 ? left('not yet') : n);
    const seen = observe(fromIterable(() => upTo(6).slice(saved + 1)).pipe(mapper(task, { checkpoint }), retry(2)));
    await runOut();

    expect([saved, seen.state]).toEqual([5, 'complete']);
  });

  it('errors if an earlier mapper changes the order, and not if it keeps it', async () => {
    const runs = [mapConcurrent, mapOrdered].map((earlier) => {
      const { saves, checkpoint } = recordSaves({ every: 0 });
      const parsed$ = fromIterable(upTo(3)).pipe(
        earlier(taskOf([], { 1: 100 }).task),
        mapOrdered((n) => n),
      );
      return { saves, seen: observe(parsed$.pipe(mapper((n) => n, { checkpoint }))) };
    });
    await runOut();

    expect(runs[0].seen.error.message).toContain('An earlier mapper has changed the order');
    expect(runs[0].saves.filter(([n]) => n !== '0')).toEqual([]);
    expect([runs[1].saves.at(-1)?.[0], runs[1].seen.state]).toEqual(['2', 'complete']);
  });
});

describe('keys and a checkpoint', () => {
  const keyOf = (n) => n % 2;

  it('a failed event keeps the later events of its key from running', async () => {
    const { task, starts } = taskOf([0], { 1: 50 });
    observe(fromIterable(upTo(6)).pipe(serialPerKey(keyOf, task, { checkpoint: recordSaves().checkpoint })));
    await runOut();

    expect(starts).toEqual(['0 @0', '1 @0']);
  });

  it('only the key of a failed event waits for onFailure', async () => {
    const { checkpoint } = recordSaves({ onFailure: () => sleep(100) });
    const { task, starts } = taskOf([0]);
    observe(fromIterable(upTo(6)).pipe(serialPerKey(keyOf, task, { checkpoint })));
    await runOut();

    expect(starts).toEqual(['0 @0', '1 @0', '3 @10', '5 @20', '2 @110', '4 @120']);
  });

  it("a pool's key waits for onFailure too", async () => {
    const { checkpoint } = recordSaves({ onFailure: () => sleep(100) });
    const { task, starts } = taskOf([0]);
    const pool = createPool({ concurrency: 8, perKey: { concurrency: 1 } });
    observe(fromIterable([0, 2]).pipe(mapConcurrent(task, { pool, key: keyOf, checkpoint })));
    await runOut();

    expect(starts).toEqual(['0 @0', '2 @110']);
  });

  it('records with no key run one after another, and one whose key cannot be read goes to onFailure', async () => {
    const onFailure = vi.fn();
    const { saves, checkpoint } = recordSaves({ onFailure });
    const { task, starts } = taskOf([]);
    const keys = [{ key: null }, { key: null }, undefined, {}];
    const seen = observe(from(upTo(4)).pipe(serialPerKey((n) => keys[n].key, task, { checkpoint })));
    await runOut();

    expect(onFailure.mock.calls).toEqual([[expect.objectContaining({ input: 2, attempts: 0 })]]);
    expect([starts, saves.at(-1), seen.state]).toEqual([['0 @0', '3 @0', '1 @10'], '3 @20', 'complete']);
  });
});

describe('a checkpoint and', () => {
  it('splitWhen: only the bad row of a batch goes to onFailure', async () => {
    const failed = [];
    const { saves, checkpoint } = recordSaves({ onFailure: ({ input }) => failed.push(input) });
    const insert = (rows) => sleep(10, rows.includes(5) ? left('constraint') : undefined);
    observe(fromIterable(upTo(16)).pipe(mapBatched(insert, { size: 8, splitWhen: () => true, checkpoint })));
    await runOut();

    expect([failed, saves.at(-1)]).toEqual([[5], '15 @40']);
  });

  it('bad rows from an earlier stage: batches stay full', async () => {
    const sizes = [];
    const { checkpoint } = recordSaves({ onFailure: () => sleep(1) });
    const insert = (rows) => sleep(10).then(() => void sizes.push(rows.length));
    const rows = upTo(50).map((n) => (n % 5 === 0 ? earlierFailure(n) : n));
    observe(fromIterable(rows).pipe(mapBatched(insert, { size: 10, maxDelay: 100, concurrency: 1, checkpoint })));
    await runOut();

    expect(sizes).toEqual([10, 10, 10, 10]);
  });

  it("a task's Observable: it is done when it completes, after onFailure has had each of its Lefts", async () => {
    const failed = [];
    const { saves, checkpoint } = recordSaves({ onFailure: ({ error }) => sleep(5).then(() => failed.push(error)) });
    const task = () => concat(of(left('a'), 1), timer(10).pipe(map(() => left('b'))));
    observe(of(0).pipe(mapConcurrent(task, { checkpoint })));
    await runOut();

    expect([failed, saves]).toEqual([['a', 'b'], ['0 @15']]);
  });

  it("a stop from inside a task's value: the task was cut short, and is not saved", async () => {
    const { saves, checkpoint } = recordSaves();
    const failure$ = new Subject();
    const task = (n) => (n === 0 ? concat(timer(20), NEVER) : failure$.pipe(take(1)));
    const results$ = of(0, 1).pipe(
      mapConcurrent(task, { checkpoint }),
      stopOnFirstError({ running: 'abort-and-wait' }),
    );
    const seen = observe(results$, (result) => result._tag === 'Right' && failure$.next(left('bad')));
    await runOut();

    expect([saves, seen.outcomes.length, seen.state]).toEqual([[], 2, 'errored']);
  });

  it('stopOnFirstError: the failure that stops the run is still dealt with', async () => {
    const { saves, checkpoint } = recordSaves({ onFailure: () => sleep(100) });
    const mapper = mapOrdered(taskOf([1]).task, { concurrency: 1, checkpoint });
    const seen = observe(endlessLog().inputs$.pipe(mapper, stopOnFirstError({ running: 'finish' })));
    await runOut();

    expect([saves, seen.state]).toEqual([['0 @10', '1 @120'], 'complete']);
  });
});
