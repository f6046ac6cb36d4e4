import { merge, NEVER, Observable, of, Subject } from 'rxjs';
import { createPool, fromIterable, mapConcurrent, mapOrdered, stopOnFirstError, type TaskContext } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { earlierFailure, observe } from '../support/observe.js';
import { advance, forever, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

const slowly = (n: number) => sleep(10, n);

describe('an input that is sent from inside the mapper', () => {
  it('starts only once the task that sent it has returned', () => {
    const source = new Subject<number>();
    const log: string[] = [];
    const task = (n: number) => {
      log.push(`begin ${n}`);
      if (n < 2) source.next(n + 1);
      log.push(`end ${n}`);
      return forever();
    };
    observe(source.pipe(mapConcurrent(task)));
    source.next(0);

    expect(log).toEqual(['begin 0', 'end 0', 'begin 1', 'end 1', 'begin 2', 'end 2']);
  });

  it('starts only once the subscriber that sent it has returned', async () => {
    const source = new Subject<number>();
    const log: string[] = [];
    observe(source.pipe(mapConcurrent((n) => (log.push(`task ${n}`), n === 0 ? slowly(n) : forever()))), () => {
      source.next(1);
      log.push('sent');
    });
    source.next(0);
    await runOut();

    expect(log).toEqual(['task 0', 'sent', 'task 1']);
  });
});

describe('an Observable task', () => {
  it('is torn down before its slot goes to the next input, even if it ends within subscribe', async () => {
    const log: string[] = [];
    const brief = new Observable((subscriber) => {
      subscriber.complete();
      return () => log.push('teardown');
    });
    observe(of(0, 1).pipe(mapConcurrent((n) => (n === 0 ? sleep(1, brief) : log.push('next task')), 1)));
    await runOut();

    expect(log).toEqual(['teardown', 'next task']);
  });

  it('that has given a value earlier is still reported as cancelled', async () => {
    const seen = observe(of(0).pipe(mapConcurrent((n) => merge(of(n), NEVER), { deadline: 5 })));
    await runOut();

    expect(seen.timeline).toEqual(['0 ok @0', '0 Cancelled @5']);
  });

  it("goes on to its own failure, if its value provokes a stop with 'finish'", () => {
    const controller = new AbortController();
    const task = (n: number) =>
      new Observable((subscriber) => {
        subscriber.next(n);
        subscriber.error(new Error('late'));
      });
    const options = { signal: controller.signal, whenStopped: 'finish' as const };
    const seen = observe(of(0).pipe(mapConcurrent(task, options)), () => controller.abort());

    expect(seen.outcomes).toEqual(['0 ok', '0 Thrown']);
  });

  it('leaves its resource fit for reuse, as does a permit its slot', async () => {
    const destroy = vi.fn();
    const pool = createPool({ resource: { create: () => 1, destroy } });
    await pool.run(() => of(1));
    const permit = await pool.acquire();
    if (permit._tag === 'Right') permit.right.release();

    expect([destroy.mock.calls, pool.stats().abandoned]).toEqual([[], 0]);
  });
});

describe('a stop', () => {
  it('does not ask the retry policy about what it has cancelled', async () => {
    const retry = { when: vi.fn(() => true) };
    observe(of(0).pipe(mapConcurrent(forever, { retry, deadline: 5 })));
    await runOut();

    expect(retry.when).not.toHaveBeenCalled();
  });

  it('that waits reports a task as cancelled, if its promise then gives a lazy task', async () => {
    const task = () => sleep(10, () => Promise.resolve(1));
    const seen = observe(of(0).pipe(mapConcurrent(task, { deadline: 5, whenStopped: 'abort-and-wait' })));
    await runOut();

    expect(seen.timeline).toEqual(['0 Cancelled @10']);
  });

  it('follows a Left from before the mapper', async () => {
    const inputs = of(0, earlierFailure(1), 2);
    const seen = observe(inputs.pipe(mapConcurrent(slowly), stopOnFirstError({ running: 'finish' })));
    await runOut();

    expect(seen.timeline).toEqual(['1 Earlier @0', '0 ok @10']);
  });

  it('asks `when` once about a Left that passes through several mappers', () => {
    const when = vi.fn(() => false);
    const stop = stopOnFirstError({ running: 'finish', when });
    observe(of(earlierFailure(0)).pipe(mapConcurrent(slowly), mapConcurrent(slowly), stop));

    expect(when).toHaveBeenCalledOnce();
  });
});

describe('a queue with a limit', () => {
  it.for([
    ['its own', () => ({ concurrency: 1, maxQueued: 0 })],
    ["its pool's", () => ({ pool: createPool({ concurrency: 1, maxQueued: 0 }) })],
  ] as const)('loses nothing of merged pausable sources to %s maxQueued', async ([, options]) => {
    const sources = merge(fromIterable([0]), fromIterable([1]), fromIterable([2]));
    const seen = observe(sources.pipe(mapConcurrent(slowly, options())));
    await runOut();

    expect(seen.outcomes).toEqual(['0 ok', '1 ok', '2 ok']);
  });

  it('loses every input too many of those that a task sends', () => {
    const source = new Subject<number>();
    const task = () => ([1, 2, 3].forEach((n) => source.next(n)), forever());
    const seen = observe(source.pipe(mapConcurrent(task, { concurrency: 1, maxQueued: 1 })));
    source.next(0);

    expect(seen.outcomes).toEqual(['3 Rejected', '2 Rejected']);
  });

  it("does not narrow the window of mapOrdered by 'drop-oldest'", async () => {
    const seen = observe(
      of(0, 1, 2).pipe(mapOrdered(slowly, { concurrency: 1, window: 1, maxQueued: 1, overflow: 'drop-oldest' })),
    );
    await runOut();

    expect(seen.timeline).toEqual(['1 Rejected @0', '0 ok @10', '2 ok @20']);
  });

  it.for(['reject', 'drop-oldest'] as const)('does not widen the window of mapOrdered by %s', async (overflow) => {
    const started: number[] = [];
    const task = (n: number) => (started.push(n), n === 0 ? forever() : slowly(n));
    observe(of(0, 1, 2, 3, 4).pipe(mapOrdered(task, { concurrency: 2, window: 2, maxQueued: 1, overflow })));
    await runOut();

    expect(started).toEqual([0, 1]);
  });
});

it('an input that only looks like an Either is an ordinary input', () => {
  const task = vi.fn((_: unknown, { index }: TaskContext) => index);
  observe(of({ _tag: 'Left' }, { _tag: 'Right' }).pipe(mapConcurrent(task)));

  expect(task.mock.calls.map(([input]) => input)).toEqual([{ _tag: 'Left' }, { _tag: 'Right' }]);
});

it('a signal that two mappers share still stops the second after the first has ended', async () => {
  const controller = new AbortController();
  const [, second] = [10, 100].map((ms) =>
    observe(of(0).pipe(mapConcurrent(() => sleep(ms), { signal: controller.signal }))),
  );
  await advance(20);
  controller.abort();

  expect(second!.timeline).toEqual(['0 Cancelled @20']);
});
