import { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { concat, EMPTY, finalize, NEVER, Observable, of, Subject, tap, throwError } from 'rxjs';
import { fromIterable, mapOrdered, rights, toAsyncIterable } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';

const boom = new Error('boom');
const done = { done: true, value: undefined };
const thousand = Array.from({ length: 1_000 }, (_, n) => n);
const iterate = <T>(values: AsyncIterable<T>) => values[Symbol.asyncIterator]();

async function drain<T>(values: AsyncIterable<T>, into: T[] = []) {
  for await (const value of values) into.push(value);
  return into;
}

describe('toAsyncIterable', () => {
  it('yields every value in order', async () => {
    expect(await drain(toAsyncIterable(of(1, undefined, 3)))).toEqual([1, undefined, 3]);
    expect(await drain(toAsyncIterable(EMPTY))).toEqual([]);
  });

  it("throws the source's error after the values before it", async () => {
    const seen: number[] = [];
    const source = concat(
      of(1, 2),
      throwError(() => boom),
    );

    await expect(drain(toAsyncIterable(source), seen)).rejects.toBe(boom);
    expect(seen).toEqual([1, 2]);
  });

  it('subscribes once for each loop, and not before', async () => {
    const subscribe = vi.fn();
    const values = toAsyncIterable(of(1).pipe(tap({ subscribe })));
    expect(subscribe).not.toHaveBeenCalled();

    expect([await drain(values), await drain(values)]).toEqual([[1], [1]]);
    expect(subscribe).toHaveBeenCalledTimes(2);
  });

  it('unsubscribes on break', async () => {
    const teardown = vi.fn();

    for await (const value of toAsyncIterable(concat(of(1), NEVER).pipe(finalize(teardown)))) {
      if (value === 1) break;
    }

    expect(teardown).toHaveBeenCalledOnce();
  });

  it('ends a pending next on return', async () => {
    const teardown = vi.fn();
    const iterator = iterate(toAsyncIterable(new Observable(() => teardown)));
    const pending = iterator.next();

    await iterator.return?.();

    expect(await pending).toEqual(done);
    expect(await iterator.next()).toEqual(done);
    expect(teardown).toHaveBeenCalledOnce();
  });

  it('answers overlapping calls of next in order', async () => {
    const source = new Subject<string>();
    const iterator = iterate(toAsyncIterable(source));
    const steps = [iterator.next(), iterator.next(), iterator.next()];

    source.next('a');
    source.next('b');
    source.complete();

    expect(await Promise.all(steps)).toEqual([{ done: false, value: 'a' }, { done: false, value: 'b' }, done]);
  });

  it.each([
    [undefined, 1],
    [0, 1],
    [5, 6],
    [Infinity, 1_000],
  ])('with prefetch %s, has read %i when the loop stalls on its first value', async (prefetch, expected) => {
    const read = vi.fn();
    const iterator = iterate(toAsyncIterable(fromIterable(thousand).pipe(tap(read)), { prefetch }));

    await iterator.next();
    await setImmediate();
    await iterator.return?.();

    expect(read).toHaveBeenCalledTimes(expected);
  });

  it('keeps a whole pipeline in step with a slow loop', async () => {
    let read = 0;
    let lead = 0;
    const pipeline = fromIterable(thousand).pipe(
      tap(() => read++),
      mapOrdered((n) => Promise.resolve(n), { concurrency: 2, window: 4 }),
      rights(),
    );

    for await (const n of toAsyncIterable(pipeline)) {
      await setImmediate();
      lead = Math.max(lead, read - (n + 1));
    }

    expect(read).toBe(1_000);
    expect(lead).toBeLessThanOrEqual(4);
  });

  it('feeds Readable.from', async () => {
    const stream = Readable.from(toAsyncIterable(fromIterable(thousand)));

    expect(await stream.toArray()).toEqual(thousand);
  });

  it('refuses a negative prefetch', () => {
    expect(() => toAsyncIterable(EMPTY, { prefetch: -1 })).toThrow(/prefetch.*-1/);
  });
});
