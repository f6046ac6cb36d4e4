import { concatMap, lastValueFrom, of, toArray } from 'rxjs';
import { fromIterable, mapConcurrent } from 'rxjs-sluice';
import { expect, it, vi } from 'vitest';
import { observe } from '../support/observe.js';
import { range } from '../support/sources.js';
import { runOut, useVirtualTime } from '../support/time.js';

useVirtualTime();

it.for([(n) => n, async (n) => n])('gives timers a turn whenever it has read for that long', async (wrap) => {
  let time = 0;
  vi.spyOn(performance, 'now').mockImplementation(() => time);
  const seen = observe(fromIterable(range(100), { yieldEvery: 10 }).pipe(mapConcurrent((n) => (time++, wrap(n)), 1)));
  for (let hop = 0; hop < 500; hop++) await undefined;
  expect(seen.results.length).toBe(10);
  await runOut();

  expect([seen.inputs, seen.state]).toEqual([range(100), 'complete']);
});

it('leaves no timer when it ends or is left', () => {
  fromIterable([1], { yieldEvery: 10 }).subscribe();
  fromIterable(range(9), { yieldEvery: 0 }).subscribe().unsubscribe();

  expect(vi.getTimerCount()).toBe(0);
});

it('can still be given as a callback, which is passed an index', async () => {
  expect(await lastValueFrom(of([1], [2]).pipe(concatMap(fromIterable), toArray()))).toEqual([1, 2]);
});
