import { concat, NEVER, of, Subject } from 'rxjs';
import { mapConcurrent, type MapOptions, type TaskContext } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { observe } from '../support/observe.js';
import { advance, forever, now, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

const left = (error: unknown) => ({ _tag: 'Left', left: error });

describe("the reason of a task's signal", () => {
  function signalUnder(options: MapOptions<number>, result: unknown = forever()) {
    const signals: AbortSignal[] = [];
    observe(of(0).pipe(mapConcurrent((_, { signal }) => (signals.push(signal), result), options)));
    return signals[0]!;
  }

  function reasonAfter(given: unknown): unknown {
    const controller = new AbortController();
    const signal = signalUnder({ signal: controller.signal });
    controller.abort(given);
    return signal.reason;
  }

  it('is a TimeoutError after a timeout', async () => {
    const signal = signalUnder({ timeout: 5 });
    await runOut();

    expect(signal.reason).toMatchObject({ name: 'TimeoutError', message: 'The task timed out after 5 ms' });
  });

  it("is the stop's own Error, or an AbortError that has any other reason as its cause", () => {
    const error = new Error('enough');

    expect(reasonAfter(error)).toBe(error);
    expect(reasonAfter('enough')).toMatchObject({ name: 'AbortError', cause: 'enough' });
  });

  it('has as its cause the Left for which an Observable is retried', () => {
    const signal = signalUnder({ retry: 1 }, concat(of(left('no')), NEVER));

    expect(signal.reason).toMatchObject({ name: 'AbortError', cause: 'no' });
  });
});

describe('an aborted attempt', () => {
  it('does not start the lazy task that its promise gives too late', async () => {
    const lazy = vi.fn();
    observe(of(0).pipe(mapConcurrent(() => sleep(10, lazy), { timeout: 5 })));
    await runOut();

    expect(lazy).not.toHaveBeenCalled();
  });

  it('still times out while a stop waits for it', async () => {
    const seen = observe(
      of(0).pipe(mapConcurrent(forever, { deadline: 5, timeout: 20, whenStopped: 'abort-and-wait' })),
    );
    await runOut();

    expect(seen.times).toEqual([20]);
  });

  it('gives up its slot at once to an input that comes after abandonAfter', async () => {
    const source = new Subject<number>();
    const task = (n: number) => (n === 0 ? forever() : n);
    const seen = observe(source.pipe(mapConcurrent(task, { concurrency: 1, timeout: 5, abandonAfter: 10 })));
    source.next(0);
    await advance(15);
    source.next(1);

    expect(seen.timeline).toEqual(['0 TimedOut @5', '1 ok @15']);
  });

  it('is abandoned on time, though the first input to wait for its slot has left', async () => {
    const source = new Subject<number>();
    const task = (n: number) => (n === 0 ? forever() : n);
    const options = { concurrency: 1, timeout: 5, abandonAfter: 20, maxWait: 10 };
    const seen = observe(source.pipe(mapConcurrent(task, options)));
    source.next(0);
    source.next(1);
    await advance(20);
    source.next(2);
    await runOut();

    expect(seen.timeline).toEqual(['0 TimedOut @5', '1 Rejected @10', '2 ok @25']);
  });

  it('is abandoned for its own retry', async () => {
    const task = (n: number, { attempt }: TaskContext) => (attempt === 1 ? forever() : n);
    const seen = observe(
      of(0).pipe(mapConcurrent(task, { concurrency: 1, timeout: 5, abandonAfter: 10, retry: { delay: 0 } })),
    );
    await runOut();

    expect(seen.timeline).toEqual(['0 ok @15']);
  });

  it('keeps its slot while its retry runs in another, and gives it back as it settles', async () => {
    const source = new Subject<number>();
    const task = (n: number, { attempt }: TaskContext) => (n > 0 ? n : sleep(attempt === 1 ? 25 : 18, n));
    const options = { concurrency: 2, timeout: 20, retry: { delay: 0 } };
    const seen = observe(source.pipe(mapConcurrent(task, options)));
    source.next(0);
    await advance(22);
    source.next(1);
    await runOut();

    expect(seen.timeline[0]).toBe('1 ok @25');
  });
});

describe('a retry', () => {
  async function startsUnder(retry: object, takes = (_attempt: number) => 0) {
    await advance(1_000);
    const starts: number[] = [];
    const task = (_: number, { attempt }: TaskContext) => {
      starts.push(now() - 1_000);
      return takes(attempt) > 0 ? sleep(takes(attempt), left('no')) : left('no');
    };
    observe(of(0).pipe(mapConcurrent(task, { retry: { retries: 9, delay: 10, factor: 1, jitter: 'none', ...retry } })));
    await runOut();
    return starts;
  }

  it('may start just as maxElapsed runs out, counted from the first attempt', async () => {
    expect(await startsUnder({ maxElapsed: 20 })).toEqual([0, 10, 20]);
  });

  it('counts maxElapsed afresh after an attempt that lasted resetAfter', async () => {
    const takes = (attempt: number) => (attempt === 2 ? 100 : 0);

    expect(await startsUnder({ maxElapsed: 20, resetAfter: 50 }, takes)).toEqual([0, 10, 120, 130]);
  });

  it('takes the usual delay if delayFor gives NaN', async () => {
    expect(await startsUnder({ retries: 1, delayFor: () => NaN })).toEqual([0, 10]);
  });

  it('with no delay, still has none after more than a thousand failures', async () => {
    const delays = new Set<number>();
    await startsUnder({
      retries: 1_100,
      delay: 0,
      factor: 2,
      onRetry: ({ delay }: { delay: number }) => delays.add(delay),
    });

    expect([...delays]).toEqual([0]);
  });

  it('does not follow a `when` that has stopped the mapper', () => {
    const controller = new AbortController();
    const retry = { when: () => (controller.abort(), true) };
    const seen = observe(of(0).pipe(mapConcurrent(() => left('no'), { retry, signal: controller.signal })));

    expect([seen.state, vi.getTimerCount()]).toEqual(['complete', 0]);
  });
});

it('onSettled counts the wait up to the first attempt, and the duration from there', async () => {
  await advance(100);
  const onSettled = vi.fn();
  const task = (_: number, { attempt }: TaskContext) => sleep(10, attempt === 1 ? left('no') : 0);
  observe(of(0).pipe(mapConcurrent(task, { retry: { delay: 5, jitter: 'none' }, onSettled })));
  await runOut();

  expect(onSettled.mock.calls).toEqual([[{ input: 0, index: 0, attempts: 2, waited: 0, duration: 25 }]]);
});

it('a Left of null is a failure like any other', () => {
  expect(observe(of(0).pipe(mapConcurrent(() => left(null)))).failures).toMatchObject([{ input: 0, error: null }]);
});

it.for(['weight', 'cost'])('a %s needs a pool', (name) => {
  expect(() => mapConcurrent(forever, { [name]: 2 })).toThrow(`${name} must be 1 without a pool`);
});

it('a pool must come from createPool', () => {
  expect(() => mapConcurrent(forever, { pool: {} as never })).toThrow('pool must be a pool');
});
