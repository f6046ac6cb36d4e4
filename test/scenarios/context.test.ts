import { AsyncLocalStorage } from 'node:async_hooks';
import { Subject } from 'rxjs';
import { createPool, mapConcurrent, stopOnFirstError, type MapOptions, type TaskContext } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { observe } from '../support/observe.js';
import { advance, forever, runOut, useVirtualTime } from '../support/time.js';

useVirtualTime();

const storage = new AsyncLocalStorage<string>();

/** Fake timers fire in the context of whoever moves time on, so here they are strangers too. */
describe("a task that started at once ends in its caller's context", () => {
  function callersSeen(options: MapOptions<number>, task: (n: number, context: TaskContext) => unknown = forever) {
    const callers: unknown[] = [];
    const source = new Subject<number>();
    const seen = observe(source.pipe(mapConcurrent(task, options)), () => callers.push(storage.getStore()));
    storage.run('caller', () => source.next(0));
    return { callers, seen };
  }

  it.for([{ timeout: 5 }, { timeout: () => 5 }, { deadline: 5 }])('when it is cut short by %o', async (options) => {
    const { callers } = callersSeen(options);
    await runOut();

    expect(callers).toEqual(['caller']);
  });

  it('when a stranger aborts the signal', () => {
    const controller = new AbortController();
    const { callers } = callersSeen({ signal: controller.signal });
    storage.run('stranger', () => controller.abort());

    expect(callers).toEqual(['caller']);
  });

  it('when a stranger unsubscribes, for onSettled and for its abort listener', () => {
    const heard: unknown[] = [];
    const note = () => void heard.push(storage.getStore());
    const listening = (_: number, { signal }: TaskContext) => (signal.addEventListener('abort', note), forever());
    for (const { seen } of [callersSeen({ onSettled: note }), callersSeen({}, listening)]) {
      storage.run('stranger', () => seen.unsubscribe());
    }

    expect(heard).toEqual(['caller', 'caller']);
  });

  it("when another input's failure stops the pipeline, and it is abandoned", async () => {
    const callers: unknown[] = [];
    const source = new Subject<number>();
    const task = (n: number) => (n === 0 ? forever() : { _tag: 'Left', left: 'no' });
    observe(source.pipe(mapConcurrent(task), stopOnFirstError({ running: 'abort-and-wait' })), () =>
      callers.push(storage.getStore()),
    );
    storage.run('caller', () => source.next(0));
    storage.run('failing', () => source.next(1));
    await runOut();

    expect(callers).toEqual(['failing', 'caller']);
  });

  it('when it was sent from inside another task', () => {
    const callers: unknown[] = [];
    const source = new Subject<number>();
    const task = (n: number) => {
      callers.push(storage.getStore());
      if (n === 0) storage.run('inner', () => source.next(1));
      return n;
    };
    observe(source.pipe(mapConcurrent(task)));
    storage.run('outer', () => source.next(0));

    expect(callers).toEqual(['outer', 'inner']);
  });
});

it("a call that started at once is retried in its caller's context", async () => {
  const callers: unknown[] = [];
  const task = () => (callers.push(storage.getStore()), Promise.reject(new Error('again')));
  storage.run('caller', () => void createPool().run(task, { retry: { retries: 1, delay: 5 } }));
  await advance(5);

  expect(callers).toEqual(['caller', 'caller']);
});
