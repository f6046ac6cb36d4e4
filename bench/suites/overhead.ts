// What the machinery costs when the task costs next to nothing.
import { Readable } from 'node:stream';
import fastq from 'fastq';
import neoAsync from 'neo-async';
import pLimit from 'p-limit';
import pMap, { pMapIterable } from 'p-map';
import PQueue from 'p-queue';
import { catchError, concatMap, defer, EMPTY, from, groupBy, mergeMap, type Observable, retry, timeout } from 'rxjs';
import { createPool, fromIterable, mapConcurrent, mapOrdered, serialPerKey, unwrap } from 'rxjs-sluice';
import { defineSuite } from '../suite.js';
import {
  array,
  bareLoops,
  concurrency,
  gather,
  gatherAsync,
  generate,
  items,
  ordered,
  task,
  unordered,
} from '../workload.js';

const guarded = { concurrency, timeout: 10_000, retry: 3 };
const keyOf = (n: number): number => n % 1_000;

const guardedByRxjs = (n: number): Observable<number> =>
  defer(() => task(n)).pipe(
    timeout(guarded.timeout),
    retry(guarded.retry),
    catchError(() => EMPTY),
  );

const serially = (inputs$: Observable<number>): Promise<number[]> =>
  gather(inputs$.pipe(serialPerKey(keyOf, task, Infinity), unwrap()));

const byGroups = (inputs$: Observable<number>): Promise<number[]> =>
  gather(
    inputs$.pipe(
      groupBy(keyOf),
      mergeMap((group) => group.pipe(concatMap(task))),
    ),
  );

const mapLimit = (): Promise<unknown[]> =>
  new Promise((resolve, reject) =>
    neoAsync.mapLimit<number, number>(
      array,
      concurrency,
      (n, done) => void task(n).then((value) => done(null, value), done),
      (error, values) => (error ? reject(error) : resolve(values!)),
    ),
  );

/** Effect is loaded only here, so that it is on no other side's heap. */
async function mapEffect(): Promise<number[]> {
  const { Effect, Stream } = await import('effect');
  const doubled = Stream.mapEffect(Stream.fromIterable(array), (n) => Effect.promise(() => task(n)), { concurrency });
  return Effect.runPromise(Stream.runCollect(doubled));
}

/** Other suites measure these in other ways. Their targets for plain speed are in the suite `pairs`. */
export const longPipelines = [
  { ours: 'mapOrdered, array', peer: 'p-map, array' },
  { ours: 'mapConcurrent, generator', peer: 'mergeMap, generator' },
] as const;

export const suite = defineSuite({
  title: `${items.toLocaleString('en')} trivial async tasks, at a limit of ${concurrency}`,
  unit: 'ns per item',
  chart: 'contributing/images/overhead.svg',
  sides: {
    'mapOrdered, array': ordered(() => gather(fromIterable(array).pipe(mapOrdered(task, concurrency), unwrap()))),
    'p-map, array': ordered(() => pMap(array, task, { concurrency })),
    'neo-async mapLimit, array': ordered(mapLimit),
    'Effect mapEffect, array': ordered(mapEffect),
    'bare loops, array': unordered(() => {
      const inputs = array.values();
      return bareLoops(async (values) => {
        for (const n of inputs) values.push(await task(n));
      });
    }),

    'mapConcurrent, generator': unordered(() =>
      gather(fromIterable(generate()).pipe(mapConcurrent(task, concurrency), unwrap())),
    ),
    'mergeMap, generator': unordered(() => gather(from(generate()).pipe(mergeMap(task, concurrency)))),
    'mapOrdered, generator': ordered(() =>
      gather(fromIterable(generate()).pipe(mapOrdered(task, concurrency), unwrap())),
    ),
    'pMapIterable, generator': ordered(() => gatherAsync(pMapIterable(generate(), task, { concurrency }))),
    'Readable.map, generator': ordered(() => Readable.from(generate()).map(task, { concurrency }).toArray()),
    'bare loops, generator': unordered(() => {
      const inputs = generate();
      return bareLoops(async (values) => {
        for await (const n of inputs) values.push(await task(n));
      });
    }),

    'mapOrdered, timeout and retry': ordered(() =>
      gather(fromIterable(generate()).pipe(mapOrdered(task, guarded), unwrap())),
    ),
    'mergeMap, timeout and retry': unordered(() => gather(from(generate()).pipe(mergeMap(guardedByRxjs, concurrency)))),

    'serialPerKey, 1,000 keys': unordered(() => serially(fromIterable(generate()))),
    'groupBy + concatMap, 1,000 keys': unordered(() => byGroups(from(generate()))),
    // The generator is slower than the task, so no key is ever busy there. Here all are.
    'serialPerKey, 1,000 busy keys': unordered(() => serially(from(array))),
    'groupBy + concatMap, 1,000 busy keys': unordered(() => byGroups(from(array))),

    // `from` cannot pause, so here both sides queue the whole array.
    'mapConcurrent, backlog': unordered(() => gather(from(array).pipe(mapConcurrent(task, concurrency), unwrap()))),
    'mergeMap, backlog': unordered(() => gather(from(array).pipe(mergeMap(task, concurrency)))),

    'pool.run, all at once': ordered(async () => {
      const pool = createPool({ concurrency });
      const results = await Promise.all(array.map((n) => pool.run(() => task(n))));
      return results.map((result) => result._tag === 'Right' && result.right);
    }),
    'fastq, all at once': ordered(() => {
      const queue = fastq.promise(task, concurrency);
      return Promise.all(array.map((n) => queue.push(n)));
    }),
    'p-limit, all at once': ordered(() => {
      const limit = pLimit(concurrency);
      return Promise.all(array.map((n) => limit(task, n)));
    }),
    'p-queue, all at once': ordered(() => {
      const queue = new PQueue({ concurrency });
      return Promise.all(array.map((n) => queue.add(() => task(n))));
    }),
  },
  comparisons: [
    ...longPipelines,
    { ours: 'mapOrdered, array', peer: 'neo-async mapLimit, array' },
    { ours: 'mapOrdered, array', peer: 'Effect mapEffect, array' },
    { ours: 'mapOrdered, array', peer: 'bare loops, array' },
    { ours: 'mapOrdered, generator', peer: 'pMapIterable, generator', atMost: 0.7 },
    { ours: 'mapOrdered, generator', peer: 'Readable.map, generator' },
    { ours: 'mapOrdered, generator', peer: 'bare loops, generator' },
    { ours: 'mapOrdered, timeout and retry', peer: 'mergeMap, timeout and retry', atMost: 0.2 },
    { ours: 'serialPerKey, 1,000 keys', peer: 'groupBy + concatMap, 1,000 keys' },
    { ours: 'serialPerKey, 1,000 busy keys', peer: 'groupBy + concatMap, 1,000 busy keys', atMost: 1 },
    { ours: 'mapConcurrent, backlog', peer: 'mergeMap, backlog' },
    { ours: 'pool.run, all at once', peer: 'fastq, all at once', atMost: 1 },
    { ours: 'pool.run, all at once', peer: 'p-limit, all at once', atMost: 1 },
    { ours: 'pool.run, all at once', peer: 'p-queue, all at once' },
  ],
});
