import { left, right } from 'fp-ts/lib/Either.js';
import { concat, defer, delay, finalize, NEVER, of, range, tap, throwError, timer } from 'rxjs';
import { createPool, fromIterable, mapOrdered, SKIP, TaskFailedError, writeTo } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { advance, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();
const error = new Error('full');

describe("what writeTo's function returns", () => {
  it.for([
    ['an Observable', (work) => defer(work)],
    ['a TaskEither', (work) => () => work().then(right)],
    ['a promise of an Observable', async (work) => defer(work)],
    ['a function that returns an Observable', (work) => () => defer(work)],
  ])('runs to its end before the next call, if it is %s', async ([, wrap]) => {
    const log = [];
    const save = (n) => async () => (log.push(`start ${n}`), await sleep(10), log.push(`end ${n}`));
    const outcome = writeTo(of(1, 2), (n) => wrap(save(n))).then(() => log.push('done'));
    await runOut();
    await outcome;
    expect(log).toEqual(['start 1', 'end 1', 'start 2', 'end 2', 'done']);
  });

  it.for([
    ['a Left', () => left('no'), expect.any(TaskFailedError)],
    ['a TaskEither that fails', () => async () => left('no'), expect.objectContaining({ left: 'no' })],
    ['an Observable that errors', () => throwError(() => error), error],
    ['an Observable with a Left among its values', () => of(right(1), left('no'), right(3)), expect.any(Error)],
    ['the Left of pool.run', () => createPool({ concurrency: 1 }).run(() => Promise.reject(error)), error],
  ])('rejects, and stops the source, if it is %s', async ([, failing, expected]) => {
    const [sink, stopped] = [vi.fn(failing), vi.fn()];
    await expect(writeTo(concat(of(1, 2), NEVER).pipe(finalize(stopped)), sink)).rejects.toEqual(expected);
    expect([sink.mock.calls, stopped.mock.calls.length]).toEqual([[[1]], 1]);
  });

  it('is ignored if it is a plain value, a Right or SKIP', async () => {
    const returned = [1, null, undefined, new Map(), [left('no')], right(left('no')), right(NEVER), SKIP];
    await writeTo(of(...returned), (value) => value);
  });

  it('is read to its end, if it is a long pipeline', async () => {
    let count = 0;
    const rows$ = fromIterable(Array(1_500).keys()).pipe(
      delay(5),
      tap(() => count++),
    );
    const outcome = writeTo(of(1), () => rows$);
    await runOut();
    await outcome;
    expect(count).toBe(1_500);
  });

  it('is unsubscribed at its first Left, even in a synchronous loop', async () => {
    const task = vi.fn(() => left('no'));
    await expect(writeTo(of(1), () => range(100).pipe(mapOrdered(task, 1)))).rejects.toThrow(
      'failed after 1 attempt: no',
    );
    expect(task).toHaveBeenCalledOnce();
  });

  it('is unsubscribed when the signal aborts, and not subscribed afterwards', async () => {
    const [stop, log] = [new AbortController(), []];
    const work$ = timer(100).pipe(tap({ subscribe: () => log.push('in'), unsubscribe: () => log.push('out') }));
    const outcomes = [() => work$, () => sleep(10, work$)].map((sink) =>
      writeTo(of(1), sink, { signal: stop.signal }).catch((reason) => reason),
    );
    await advance(5);
    stop.abort('enough');
    expect(await Promise.all(outcomes)).toEqual(['enough', 'enough']);
    await runOut();
    expect(log).toEqual(['in', 'out']);
  });
});

it("gives a function the source's Lefts, and all values before an error, however slow it is", async () => {
  const seen = [];
  const source = concat(
    of(left('no'), right(1)),
    throwError(() => error),
  );
  const outcome = writeTo(source, (result) => sleep(60_000).then(() => seen.push(result))).catch((reason) => reason);
  await runOut();
  expect([await outcome, seen]).toEqual([error, [left('no'), right(1)]]);
});
