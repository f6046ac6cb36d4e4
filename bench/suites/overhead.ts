// What the machinery costs when the task costs next to nothing. Every side ends with an array of the plain values.
import assert from 'node:assert/strict';
import pMap, { pMapIterable } from 'p-map';
import {
  catchError,
  defer,
  EMPTY,
  from,
  lastValueFrom,
  mergeMap,
  retry,
  timeout,
  toArray,
  type Observable,
} from 'rxjs';
import { fromIterable, mapConcurrent, mapOrdered, unwrap } from 'rxjs-sluice';
import { nanosecondsPerItem } from '../measure.js';
import { defineSuite } from '../suite.js';

const items = 200_000;
const concurrency = 16;
const guarded = { concurrency, timeout: 10_000, retry: 3 };

const task = async (n: number): Promise<number> => n * 2;

const array = Array.from({ length: items }, (_, n) => n);
async function* generate(): AsyncGenerator<number> {
  for (let n = 0; n < items; n++) yield n;
}

type Pass = () => Promise<number[]>;

function checkValues(values: number[]): void {
  assert.equal(values.length, items);
  assert.ok(
    array.every((n) => values[n] === n * 2),
    'A value is wrong or out of order',
  );
}
const ordered = (pass: Pass) => () => nanosecondsPerItem(items, pass, checkValues);
const unordered = (pass: Pass) => () =>
  nanosecondsPerItem(items, pass, (values) => checkValues(values.sort((a, b) => a - b)));

const gather = (values$: Observable<number>): Promise<number[]> => lastValueFrom(values$.pipe(toArray()));

async function gatherAsync(iterable: AsyncIterable<number>): Promise<number[]> {
  const values: number[] = [];
  for await (const value of iterable) values.push(value);
  return values;
}

const guardedByRxjs = (n: number): Observable<number> =>
  defer(() => task(n)).pipe(
    timeout(guarded.timeout),
    retry(guarded.retry),
    catchError(() => EMPTY),
  );

/** The floor: async loops that share one source, with no errors, order or cancelling to handle. */
async function bareLoops(loop: (values: number[]) => Promise<void>): Promise<number[]> {
  const values: number[] = [];
  await Promise.all(Array.from({ length: concurrency }, () => loop(values)));
  return values;
}

export const suite = defineSuite({
  title: `${items.toLocaleString('en')} trivial async tasks, ${concurrency} at a time`,
  unit: 'ns per item',
  sides: {
    'mapOrdered, array': ordered(() => gather(fromIterable(array).pipe(mapOrdered(task, concurrency), unwrap()))),
    'p-map, array': ordered(() => pMap(array, task, { concurrency })),

    'mapOrdered, generator': ordered(() =>
      gather(fromIterable(generate()).pipe(mapOrdered(task, concurrency), unwrap())),
    ),
    'pMapIterable, generator': ordered(() => gatherAsync(pMapIterable(generate(), task, { concurrency }))),

    'mapConcurrent, generator': unordered(() =>
      gather(fromIterable(generate()).pipe(mapConcurrent(task, concurrency), unwrap())),
    ),
    'mergeMap, generator': unordered(() => gather(from(generate()).pipe(mergeMap(task, concurrency)))),

    // `from` cannot pause, so here both sides queue the whole array.
    'mapConcurrent, backlog': unordered(() => gather(from(array).pipe(mapConcurrent(task, concurrency), unwrap()))),
    'mergeMap, backlog': unordered(() => gather(from(array).pipe(mergeMap(task, concurrency)))),

    'mapOrdered, timeout and retry': ordered(() =>
      gather(fromIterable(generate()).pipe(mapOrdered(task, guarded), unwrap())),
    ),
    'mergeMap, timeout and retry': unordered(() => gather(from(generate()).pipe(mergeMap(guardedByRxjs, concurrency)))),

    'bare loops, array': unordered(() => {
      const inputs = array.values();
      return bareLoops(async (values) => {
        for (const n of inputs) values.push(await task(n));
      });
    }),
    'bare loops, generator': unordered(() => {
      const inputs = generate();
      return bareLoops(async (values) => {
        for await (const n of inputs) values.push(await task(n));
      });
    }),
  },
  comparisons: [
    { ours: 'mapOrdered, array', peer: 'p-map, array', atMost: 1 },
    { ours: 'mapOrdered, generator', peer: 'pMapIterable, generator', atMost: 1 },
    { ours: 'mapConcurrent, generator', peer: 'mergeMap, generator', atMost: 1 },
    { ours: 'mapConcurrent, backlog', peer: 'mergeMap, backlog', atMost: 1 },
    { ours: 'mapOrdered, timeout and retry', peer: 'mergeMap, timeout and retry', atMost: 1 },
  ],
});
