import { defer, forkJoin, NEVER, of } from 'rxjs';
import {
  createPool,
  fromAbortable,
  fromIterable,
  latestPerKey,
  mapBatched,
  mapConcurrent,
  stopOnFirstError,
} from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { trackedObjects } from '../support/leaks.js';
import { observe } from '../support/observe.js';
import { range } from '../support/sources.js';
import { advance, forever, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

it('each input of a batch succeeds when its task resolves to nothing', async () => {
  const seen = observe(of(1, 2, 3).pipe(mapBatched(async () => {})));
  await runOut();

  expect(seen.results).toStrictEqual(Array(3).fill({ _tag: 'Right', right: undefined }));
});

it.for([
  ['its own', () => ({ maxQueued: 0 })],
  ["its pool's", () => ({ pool: createPool({ maxQueued: 0 }) })],
])('an input that aborts the running one of its key is not lost to %s maxQueued', async ([, options]) => {
  const seen = observe(
    of('a', 'b', 'c').pipe(
      latestPerKey(
        () => 0,
        (n) => sleep(10, n),
        { running: 'abort', ...options() },
      ),
    ),
  );
  await runOut();

  expect(seen.outcomes).toEqual(['c ok']);
});

describe('when mappers on one pool are unsubscribed in a row', () => {
  function five() {
    const [pool, started] = [createPool({ concurrency: 1 }), []];
    const task = (n) => defer(() => (started.push(n), NEVER));
    return {
      pool,
      started,
      subscription: forkJoin(range(5).map((n) => of(n).pipe(mapConcurrent(task, { pool })))).subscribe(),
    };
  }

  it('none of their queued tasks starts', async () => {
    const { started, subscription } = five();
    subscription.unsubscribe();
    await runOut();

    expect(started).toEqual([0]);
  });

  it("another's task has the slot without a timer's wait", async () => {
    const { pool, subscription } = five();
    const other = pool.run(() => 'ran');
    subscription.unsubscribe();

    expect(await other).toMatchObject({ right: 'ran' });
  });
});

describe('an abort reaches a subtask whose own parent has succeeded', () => {
  it.for([
    ['by run', (view, task) => void view.run(task)],
    [
      'by a mapper',
      (pool, task) =>
        void of(0)
          .pipe(mapConcurrent((_, context) => task(context), { pool }))
          .subscribe(),
    ],
    ['after that', (view, task) => void setTimeout(() => view.run(task), 5)],
  ])('if it was started %s', async ([, start]) => {
    const [pool, controller] = [createPool({ concurrency: 4 }), new AbortController()];
    let signal;
    const grandchild = (context) => ((signal = context.signal), forever());
    const child = (context) => start(context.pool, grandchild);
    void pool.run((context) => context.pool.run(child).then(forever), { signal: controller.signal });
    await advance(10);
    expect(signal.aborted).toBe(false);
    controller.abort();

    expect(signal.aborted).toBe(true);
  });
});

it.for([
  [
    'its own',
    (signals) =>
      (_, { signal }) => (signals.push(signal), NEVER),
  ],
  [
    'that of fromAbortable',
    (signals) => (input) => fromAbortable((signal) => (signals.push(signal), sleep(20, input.id))),
  ],
])('an input is freed though a task keeps an aborted signal, %s', async ([, taskFor]) => {
  const [signals, objects] = [[], trackedObjects()];
  const inputs = fromIterable(function* () {
    for (const id of range(5)) yield objects.make(id);
  });
  inputs.pipe(mapConcurrent(taskFor(signals), { timeout: 10 })).subscribe();
  await runOut();

  expect([await objects.retained(), signals.filter(({ aborted }) => aborted).length]).toEqual([0, 5]);
});

it('a timeout stops the run before its slot on a pool goes to the next input', async () => {
  const started = [];
  const options = { pool: createPool({ concurrency: 1 }), concurrency: 2, timeout: 10 };
  const mapper = mapConcurrent((n) => (started.push(n), NEVER), options);
  observe(of(0, 1).pipe(mapper, stopOnFirstError({ running: 'finish' })));
  await runOut();

  expect(started).toEqual([0]);
});
