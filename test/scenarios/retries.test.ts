import { left } from 'fp-ts/lib/Either.js';
import * as rx from 'rxjs';
import { createCache, createPool, createTaskList, fromIterable, mapConcurrent, mapOrdered } from 'rxjs-sluice';
import { retryBackoff, toAsyncIterable, unwrap, withTimeout } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { forEachMapper } from '../support/cases.js';
import { mappers } from '../support/mappers.js';
import { observe, sorted } from '../support/observe.js';
import { channelOf, range } from '../support/sources.js';
import { advance, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

const down$ = rx.throwError(() => new Error('down'));
/** Gives 1 and 2 and fails. A retry gives 1, 2 and 3. */
const flaky = (_, { attempt }) => rx.concat(rx.of(1, 2), attempt === 1 ? down$ : rx.of(3));

describe('a task that fails after values', () => {
  forEachMapper(
    ({ create }) => {
      it.for([
        [1, ['1 ok', '2 ok', '0 Thrown']],
        [{ retries: 1, afterValues: true }, ['1 ok', '2 ok', '1 ok', '2 ok', '3 ok']],
      ])('with retry: %j gives %j', async ([retry, outcomes]) => {
        const seen = observe(rx.of(0).pipe(create(flaky, { retry })));
        await runOut();

        expect(seen.outcomes).toEqual(outcomes);
      });
    },
    mappers.filter(({ oneValue }) => !oneValue),
  );

  it('is retried if its values still wait for their turn, and they are dropped', async () => {
    const task = (n, context) => (n === 0 ? sleep(500, 0) : flaky(n, context));
    const seen = observe(rx.of(0, 1).pipe(mapOrdered(task, { retry: 1 })));
    await runOut();

    expect(seen.inputs).toEqual([0, 1, 2, 3]);
  });

  it('is retried if its values still wait for a slow consumer', async () => {
    const named = (n, context) => flaky(n, context).pipe(rx.map((value) => `${n}${value}`));
    const task = (n, context) => (n === 'first' || n === 'plain' ? n : named(n, context));
    const retry = { delay: 10, jitter: 'none' };
    const results$ = rx.of('first', 'a', 'plain', 'b').pipe(mapConcurrent(task, { retry }), unwrap());
    const values = [];
    for await (const value of toAsyncIterable(results$)) {
      values.push(value);
      await advance(50);
    }

    expect(values).toEqual(['first', 'plain', 'a1', 'a2', 'a3', 'b1', 'b2', 'b3']);
  });

  it('is retried where only the last value counts', async () => {
    const list = createTaskList(flaky, { retry: 1 });
    list.add(0);
    const called = createPool().run((context) => flaky(0, context), { retry: 1 });
    await runOut();

    expect((await called).right).toBe(3);
    expect(await rx.firstValueFrom(list.items$)).toMatchObject([{ state: 'done', value: 3, attempts: 2 }]);
  });

  it.for([
    [undefined, [1, 2, 1, 2, 3]],
    [false, [1, 2, 'Thrown']],
  ])('under retryBackoff with afterValues: %s gives %j', async ([afterValues, expected]) => {
    let attempt = 0;
    const seen = observe(rx.defer(() => flaky(0, { attempt: ++attempt })).pipe(retryBackoff({ afterValues })));
    await runOut();

    expect(seen.results.map((result) => result.right ?? result.left._tag)).toEqual(expected);
  });
});

describe('a task whose pipeline has a failure before its last value', () => {
  it.for([
    ['pool.run', (task) => createPool().run(task)],
    ['cache.run', (task) => createCache().run('key', task)],
  ])('gives the first Left in %s, and still runs to its end', async ([, run]) => {
    const tried = [];
    const row = (n) => (tried.push(n), n === 2 || n === 3 ? left(`bad ${n}`) : n);
    const result = await run(() => rx.of(1, 2, 3, 4).pipe(mapOrdered(row)));

    expect([result.left, tried]).toMatchObject([{ input: 2, error: 'bad 2' }, [1, 2, 3, 4]]);
  });
});

describe('a retry after a mapper whose source does not start again', () => {
  const failsOnce = (n) => (n === 2 ? Promise.reject(new Error('down')) : sleep(5, n));
  const closedChannel = () => {
    const channel = channelOf(range(20));
    channel.close();
    return channel;
  };
  function events() {
    const events$ = new rx.Subject();
    rx.from(range(20)).pipe(rx.delay(1)).subscribe(events$);
    return events$;
  }

  it.for([
    ['a channel', () => closedChannel().values$],
    ['an iterator', () => fromIterable(range(20).values())],
    ['a channel behind an earlier mapper', () => closedChannel().values$.pipe(mapOrdered((n) => n))],
    ['a Subject', events],
  ])('passes on the failure and all other results of %s', async ([, source]) => {
    const seen = observe(source().pipe(mapConcurrent(failsOnce), retryBackoff()));
    await runOut();

    expect(sorted(seen.outcomes)).toEqual(range(20).map((n) => `${n} ${n === 2 ? 'Thrown' : 'ok'}`));
  });

  it.for([
    ['retry', failsOnce, rx.pipe(unwrap(), rx.retry(30)), /skip the input that failed/],
    ['retryBackoff after unwrap', failsOnce, rx.pipe(unwrap(), retryBackoff(), unwrap()), /down/],
    [
      'retryBackoff after a timeout',
      (n) => sleep(5, n),
      rx.pipe(withTimeout(7), retryBackoff(), unwrap()),
      /timed out/,
    ],
  ])('ends %s with an error, and takes no more from the channel', async ([, task, retried, message]) => {
    const channel = closedChannel();
    const seen = observe(channel.values$.pipe(mapConcurrent(task, 4), retried));
    await runOut();

    expect(seen.error.message).toMatch(message);
    expect(channel.size).toBeGreaterThanOrEqual(12);
  });

  it.for([
    ['a timeout before the first result', () => closedChannel().values$, withTimeout(2)],
    [
      "RxJS's timeout, behind two mappers",
      () => closedChannel().values$.pipe(mapOrdered((n) => sleep(9, n))),
      rx.timeout(2),
    ],
    ['unwrap over a Subject', events, unwrap()],
    [
      'a generator that `from` has spent',
      () =>
        rx.from(
          (function* () {
            yield* range(20);
          })(),
        ),
      rx.identity,
    ],
  ])('ends in a failure after %s', async ([, source, between]) => {
    const seen = observe(source().pipe(mapConcurrent(failsOnce, 4), between, retryBackoff()));
    await runOut();

    expect([seen.results.at(-1)._tag, seen.state]).toEqual(['Left', 'complete']);
  });

  it.for([
    ['a channel that is made for each subscription', () => rx.defer(() => channelOf([2]).values$)],
    ['a Set', () => fromIterable(new Set([2]))],
    ['a Subject with a first value', () => new rx.Subject().pipe(rx.startWith(2))],
  ])('still retries %s, which does', async ([, source]) => {
    let calls = 0;
    const task = (n) => (calls++ === 0 ? failsOnce(n) : n);
    const seen = observe(source().pipe(mapConcurrent(task), retryBackoff()));
    await runOut();

    expect(seen.outcomes).toEqual(['2 ok']);
  });
});

it("a task list's retry waits for the cancelled task that ignores its signal", async () => {
  const starts = [];
  const list = createTaskList(() => (starts.push(performance.now()), sleep(100)));
  const id = list.add('file');
  await advance(10);
  list.cancel(id);
  list.retry(id);
  await runOut();

  expect(starts).toEqual([0, 100]);
  expect(await rx.firstValueFrom(list.items$)).toMatchObject([{ state: 'done' }]);
});

it("a task list's automatic retry waits for the task that has timed out", async () => {
  const starts = [];
  createTaskList(() => (starts.push(performance.now()), sleep(100)), {
    timeout: 10,
    retry: { retries: 1, delay: 1 },
  }).add('file');
  await runOut();

  expect(starts[1]).toBeGreaterThanOrEqual(100);
});

it('a task that is unsubscribed hears nothing more from the pipeline that it runs on its pool', async () => {
  const [pool, heard] = [createPool({ concurrency: 4 }), []];
  const inner = ({ pool }) => rx.of(1, 2).pipe(mapOrdered((n) => sleep(10, n), { pool }));
  const task = (_, context) => rx.merge(inner(context), inner(context)).pipe(rx.tap((result) => heard.push(result)));
  const seen = observe(rx.of(0).pipe(mapOrdered(task, { pool })));
  await advance(5);
  seen.unsubscribe();
  await runOut();

  expect([heard, pool.stats().cancelled]).toEqual([[], 5]);
});
