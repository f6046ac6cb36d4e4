import { AsyncLocalStorage } from 'node:async_hooks';
import { stat } from 'node:fs';
import { concatMap, lastValueFrom, map, of, takeWhile, toArray } from 'rxjs';
import { fromIterable, mapConcurrent } from 'rxjs-sluice';
import { TestScheduler } from 'rxjs/testing';
import { expect, it, onTestFinished, vi } from 'vitest';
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

it('goes on, in its own context, while no timer fires, as in a hidden tab', async () => {
  const storage = new AsyncLocalStorage();
  const stores$ = fromIterable(range(5), { yieldEvery: 0 }).pipe(
    map(() => storage.getStore()),
    toArray(),
  );

  expect(await storage.run('mine', () => lastValueFrom(stores$))).toEqual(range(5).map(() => 'mine'));
  expect(vi.getTimerCount()).toBe(0);
});

it('lets real timers and I/O run after a few turns', async () => {
  vi.useRealTimers();
  let pending = 2;
  setTimeout(() => pending--);
  stat('.', () => pending--);
  const blockFor2ms = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
  const turns$ = fromIterable(range(900), { yieldEvery: 0 }).pipe(map(blockFor2ms));
  await lastValueFrom(turns$.pipe(takeWhile(() => pending > 0)));

  expect(pending).toBe(0);
});

it('leaves no port that keeps the process alive', async () => {
  vi.useRealTimers();
  const ports = () => process.getActiveResourcesInfo().filter((name) => name === 'MessagePort').length;
  const before = ports();
  await lastValueFrom(fromIterable(range(9), { yieldEvery: 0 }));
  fromIterable(range(9), { yieldEvery: 0 }).subscribe().unsubscribe();

  await vi.waitFor(() => expect(ports()).toBeLessThanOrEqual(before));
});

it.for(['with', 'without'])('yields in virtual time, %s a MessageChannel', (which) => {
  if (which === 'without') vi.stubGlobal('MessageChannel', undefined);
  onTestFinished(() => void vi.unstubAllGlobals());

  new TestScheduler((actual, expected) => expect(actual).toEqual(expected)).run(({ expectObservable }) => {
    expectObservable(fromIterable([...'abc'], { yieldEvery: 0 })).toBe('(abc|)');
  });
});

it('can still be given as a callback, which is passed an index', async () => {
  expect(await lastValueFrom(of([1], [2]).pipe(concatMap(fromIterable), toArray()))).toEqual([1, 2]);
});
