import { concat, delay, NEVER, range as rangeOf } from 'rxjs';
import { fromIterable, mapConcurrent, mapOrdered, withTimeout } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { observe } from '../support/observe.js';
import { range, waiting } from '../support/sources.js';
import { advance, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

const stream = (n) =>
  fromIterable(async function* () {
    for (let part = 0; part < 10; part++) yield await sleep(20, n);
  });
const slow = mapConcurrent((n) => sleep(100, n), 1);
const errors = ({ results }) => results.flatMap(({ left }) => (left ? [(left.error ?? left)._tag] : []));

describe('time spent held', () => {
  it.for([
    ["an attempt's timeout", mapOrdered(stream, { timeout: 350 })],
    ['a gap inside a task', mapOrdered((n) => stream(n).pipe(withTimeout({ each: 50 })))],
  ])('is no part of %s', async ([, mapper]) => {
    const seen = observe(fromIterable(range(4)).pipe(mapper));
    await runOut();

    expect([seen.results.length, errors(seen)]).toEqual([40, []]);
  });

  it.for([
    ['directly', [withTimeout({ each: 50 })]],
    ['before a detour', [withTimeout({ each: 50 }), delay(5)]],
    ['after a detour', [delay(5), withTimeout({ each: 50 })]],
  ])('is no part of a gap, when the source is held %s', async ([, steps]) => {
    const seen = observe(waiting().source.pipe(...steps, slow));
    await advance(10_000);
    seen.unsubscribe();

    expect([seen.results.length, errors(seen)]).toEqual([99, []]);
  });

  it('leaves an attempt the rest of its time, and no more', async () => {
    const task = (n) => (n === 0 ? sleep(300, n) : concat(fromIterable([n]), NEVER));
    const seen = observe(fromIterable(range(2)).pipe(mapOrdered(task, { timeout: 350 })));
    await runOut();

    expect(seen.timeline).toEqual(['0 ok @300', '1 ok @300', '1 TimedOut @650']);
  });

  it('counts toward a total', async () => {
    const seen = observe(stream(0).pipe(withTimeout(350), slow));
    await runOut();

    expect(errors(seen)).toEqual(['TimedOut']);
  });
});

describe('work that never lets the event loop turn', () => {
  /** A task that takes a millisecond in which no timer can fire. */
  function busy() {
    let time = 0;
    vi.spyOn(performance, 'now').mockImplementation(() => time);
    return (n) => (time++, n);
  }
  const successes = ({ results }) => results.filter(({ _tag }) => _tag === 'Right').length;

  it.for([
    ['a pausable source', fromIterable(range(1_000))],
    ['a plain source', rangeOf(0, 1_000)],
  ])('stops at its deadline, behind %s', async ([, source]) => {
    for (const wrap of [(n) => n, async (n) => n]) {
      const task = busy();
      const seen = observe(source.pipe(mapConcurrent((n) => wrap(task(n)), { concurrency: 1, deadline: 50 })));
      for (let hop = 0; hop < 5_000; hop++) await undefined;

      // A plain source hands all its inputs to an async task's queue at once, so none is left unread.
      const error = seen.results.length < 1_000 ? 'StoppedError' : undefined;
      expect([Math.abs(successes(seen) - 50) <= 1, seen.error?.name, seen.state]).toEqual([
        true,
        error,
        error ? 'errored' : 'complete',
      ]);
    }
  });

  it('is stopped by withTimeout', () => {
    const seen = observe(fromIterable(range(1_000)).pipe(mapConcurrent(busy()), withTimeout(50)));

    expect([successes(seen), errors(seen), seen.state]).toEqual([50, ['TimedOut'], 'complete']);
  });

  it("is stopped by an attempt's timeout, if it emits", () => {
    const task = () => fromIterable(range(1_000)).pipe(mapConcurrent(busy()));
    const seen = observe(fromIterable([0]).pipe(mapConcurrent(task, { timeout: 50 })));

    expect([successes(seen), errors(seen)]).toEqual([50, ['TimedOut']]);
  });
});
