import { getEventListeners } from 'node:events';
import { left, right } from 'fp-ts/lib/Either.js';
import { EMPTY, NEVER, of, map } from 'rxjs';
import { createPool } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { range } from '../support/sources.js';
import { advance, forever, runOut, sleep, useVirtualTime } from '../support/time.js';
import { ending, endings, failsOnce, steadily, untilAborted } from './support.js';

useVirtualTime();

describe('run', () => {
  const cause = new Error('no');
  it.for<[string, () => unknown, unknown]>([
    ['a value', () => 1, right(1)],
    ['a promise', () => Promise.resolve(1), right(1)],
    ['a Left', () => left('no'), left('no')],
    ['a TaskEither', () => () => Promise.resolve(right(1)), right(1)],
    ['an Observable', () => of(1, 2, 3), right(3)],
    ['an empty Observable', () => EMPTY, right(undefined)],
    ['a rejection', () => Promise.reject(cause), left({ _tag: 'Thrown', cause })],
    [
      'a value and then an error',
      () =>
        of(1, 2).pipe(
          map((n) => {
            if (n > 1) throw cause;
          }),
        ),
      left({ _tag: 'Thrown', cause }),
    ],
  ])('resolves for %s', async ([, task, expected]) => {
    expect(await createPool().run(task)).toEqual(expected);
  });

  it('starts at once, on the lowest slots, and 8 at a time by default', () => {
    const pool = createPool();
    const slots: number[] = [];
    for (let i = 0; i < 10; i++) void pool.run(({ slot }) => (slots.push(slot), forever()));
    expect(slots).toEqual(range(8));
  });

  it('never aborts the signal of a task that succeeded', async () => {
    const caller = new AbortController();
    const result = await createPool().run(({ signal }) => signal, { signal: caller.signal, timeout: 5 });
    caller.abort();
    await runOut();
    expect(result).toMatchObject({ right: { aborted: false } });
  });

  it('holds no slot during a delay', async () => {
    const { run } = createPool({ concurrency: 1 });
    expect(
      await endings(
        run(() => sleep(10), { delay: 50 }),
        run(() => sleep(10)),
      ),
    ).toEqual(['ok @60', 'ok @10']);
  });

  it('counts maxWait from the end of the delay to the first start', async () => {
    const { run } = createPool({ concurrency: 1 });
    const task = () => sleep(50);
    const calls = [run(task, { maxWait: 0 }), run(task, { maxWait: 20 }), run(task, { maxWait: 20, delay: 40 })];
    expect(await endings(...calls)).toEqual(['ok @50', 'waited-too-long @20', 'ok @100']);
  });

  it.for([0, 2])('rejects the newest past a maxQueued of %i', async (maxQueued) => {
    const { run } = createPool({ concurrency: 1, maxQueued });
    const accepted = range(maxQueued + 1).map((i) => `ok @${10 * i + 10}`);
    const calls = range(maxQueued + 2).map(() => run(() => sleep(10)));
    expect(await endings(...calls)).toEqual([...accepted, 'queue-full @0']);
  });

  it('times the attempt and not the wait', async () => {
    const { run } = createPool({ concurrency: 1 });
    const calls = [run(() => sleep(80), { timeout: 100 }), run(untilAborted, { timeout: 100 })];
    expect(await endings(...calls)).toEqual(['ok @80', 'TimedOut @180']);
  });

  it('frees the slot during a backoff', async () => {
    const { run } = createPool({ concurrency: 1 });
    expect(
      await endings(
        run(failsOnce, { retry: steadily(50) }),
        run(() => sleep(10)),
      ),
    ).toEqual(['ok @50', 'ok @10']);
  });

  it('gives the last failure once the retries are spent', async () => {
    const call = createPool().run(({ attempt }) => left(attempt), { retry: 2 });
    await runOut();
    expect(await call).toEqual(left(3));
  });

  it.for([
    [undefined, 200, 0],
    [50, 55, 1],
    [0, 5, 1],
  ] as const)(
    'with abandonAfter %s, frees the slot of a promise that runs on at %i',
    async ([abandonAfter, at, abandoned]) => {
      const { run, stats } = createPool({ concurrency: 1 });
      expect(
        await endings(
          run(() => sleep(200), { timeout: 5, abandonAfter }),
          run(() => 1),
        ),
      ).toEqual(['TimedOut @5', `ok @${at}`]);
      expect(stats()).toMatchObject({ running: 0, timedOut: 1, abandoned });
    },
  );

  it('keeps no timer for a slot that nobody waits on', async () => {
    void createPool().run(forever, { timeout: 5 });
    await advance(5);
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe('signal', () => {
  it('cancels running, queued, delayed and backing-off tasks at once, and leaves nothing', async () => {
    const { run, stats } = createPool({ concurrency: 1 });
    const caller = new AbortController();
    const { signal } = caller;
    const calls = [
      run(failsOnce, { signal, retry: steadily(99) }),
      run(untilAborted, { signal }),
      run(forever, { signal, maxWait: 99 }),
      run(forever, { signal, delay: 99 }),
    ];
    caller.abort('why');
    expect(await Promise.all(calls)).toEqual(calls.map(() => left({ _tag: 'Cancelled', reason: 'why' })));
    await advance(0);
    expect(stats()).toMatchObject({ running: 0, queued: 0, delayed: 0, cancelled: 4 });
    expect(vi.getTimerCount()).toBe(0);
  });

  it('starts no queued task in the slot that the same abort has freed', () => {
    const { run } = createPool({ concurrency: 1 });
    const caller = new AbortController();
    const task = vi.fn(() => NEVER);
    for (let i = 0; i < 3; i++) void run(task, { signal: caller.signal });
    caller.abort();
    expect(task).toHaveBeenCalledTimes(1);
  });

  it('starts nothing if it is already aborted', async () => {
    const task = vi.fn();
    expect(await ending(createPool().run(task, { signal: AbortSignal.abort() }))).toBe('Cancelled @0');
    expect(task).not.toHaveBeenCalled();
  });

  it('has one listener for many tasks, too few for a warning, and none after them', async () => {
    const { run } = createPool();
    const { signal } = new AbortController();
    for (let i = 0; i < 500; i++) void run(() => sleep(1), { signal });
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    await runOut();
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
  });
});

describe('re-entrance', () => {
  it('keeps the stack flat for 100,000 synchronous tasks behind a slow one', async () => {
    const { run, stats } = createPool({ concurrency: 1 });
    void run(() => sleep(1));
    for (let i = 0; i < 100_000; i++) void run(() => i);
    await runOut();
    expect(stats().succeeded).toBe(100_001);
  });

  it('keeps the stack flat when each task submits the next', () => {
    const { run, stats } = createPool({ concurrency: 1 });
    const step = (n: number) => void (n > 0 && run(() => step(n - 1)));
    step(50_000);
    expect(stats().succeeded).toBe(50_000);
  });

  it('lets a task cancel itself', async () => {
    const { run } = createPool({ concurrency: 1 });
    const caller = new AbortController();
    expect(
      await endings(
        run(() => caller.abort(), { signal: caller.signal }),
        run(() => 1),
      ),
    ).toEqual(['Cancelled @0', 'ok @0']);
  });

  it.for(['queue', 'start', 'retry', 'end'])('lets an observer close the pool on %s', async (type) => {
    const pool = createPool({ concurrency: 1 });
    let closed: Promise<unknown> | undefined;
    pool.events$.subscribe((event) => event.type === type && (closed ??= pool.close({ queued: 'reject' })));
    expect(await endings(...range(3).map(() => pool.run(failsOnce, { retry: 1 })))).toHaveLength(3);
    expect(await closed).toEqual({ unfinished: [] });
  });
});
