import fc from 'fast-check';
import * as rx from 'rxjs';
import { createPool, flatten, fromIterable, retryBackoff, unwrap, writeTo } from 'rxjs-sluice';
import { expect, it } from 'vitest';
import { bulkMappers } from '../support/mappers.js';
import { paced, range } from '../support/sources.js';
import { advance, sleep, useVirtualTime } from '../support/time.js';
import { search } from './search.js';

useVirtualTime();

const sources = {
  array: (rows) => fromIterable(rows),
  slow: (rows) => paced(rows, 3),
  deferred: (rows) => rx.defer(() => fromIterable(rows)),
  merged: (rows) => rx.merge(fromIterable(rows.slice(0, 3)), paced(rows.slice(3), 2)),
  concatenated: (rows) => rx.concat(fromIterable(rows.slice(0, 3)), paced(rows.slice(3), 2)),
  pages: (rows) => fromIterable([rows.slice(0, 4), rows.slice(4)]).pipe(flatten(), unwrap()),
  shared: (rows) => paced(rows, 2).pipe(rx.share()),
  late: (rows) => fromIterable(rows).pipe(rx.subscribeOn(rx.asyncScheduler, 5)),
};
const links = {
  none: () => rx.identity,
  map: () => rx.map((row) => row),
  delay: () => rx.delay(7),
  concatMap: () => rx.concatMap((row) => sleep(2, row)),
  bufferTime: () => rx.pipe(rx.bufferTime(4), rx.mergeAll()),
  toArray: () => rx.pipe(rx.toArray(), rx.mergeAll()),
};
const tasks = {
  sync: (row) => row,
  promise: (row) => sleep(1 + (row % 5), row),
  observable: (row) => rx.of(row).pipe(rx.delay(3)),
};
const retries = { none: () => rx.identity, retryBackoff: () => retryBackoff({ retries: 2, delay: 1 }) };
const stops = ['signal', 'deadline', 'close', 'close and reject', 'close with a timeout'];

const nameIn = (table) => fc.constantFrom(...Object.keys(table));
const stage = fc.record({
  link: nameIn(links),
  mapper: fc.nat(6),
  task: nameIn(tasks),
  concurrency: fc.integer({ min: 1, max: 5 }),
  isStopped: fc.boolean(),
  whenStopped: fc.constantFrom(undefined, 'abort-and-wait'),
});
const pipelines = fc.record({
  count: fc.nat(25),
  source: nameIn(sources),
  stages: fc.array(stage, { minLength: 1, maxLength: 3 }),
  retry: nameIn(retries),
  stop: fc.constantFrom(...stops),
  when: fc.oneof(fc.record({ time: fc.integer({ min: -1, max: 60 }) }), fc.record({ written: fc.nat(25) })),
});

it('a pipeline that reads a fromIterable writes everything or rejects, whatever stops it and whenever', async () => {
  const endings = new Set();
  const property = fc.asyncProperty(pipelines, async ({ count, source, stages, retry, stop, when }) => {
    // `bufferTime` drops whatever it is sent from inside its own emission, as the results of such a stop would be.
    fc.pre(when.written === undefined || stages.slice(1).every(({ link }) => link !== 'bufferTime'));
    const [controller, pool] = [new AbortController(), createPool({ concurrency: 4 })];
    const closing = { 'close and reject': { queued: 'reject' }, 'close with a timeout': { timeout: 2 } }[stop];
    const stopNow = () => (stop === 'signal' ? controller.abort() : void pool.close(closing));
    const stoppable = { signal: { signal: controller.signal }, deadline: { deadline: Math.max(0, when.time ?? 9) } };
    const results$ = stages.reduce(
      (input$, { link, mapper, task, isStopped, ...options }) =>
        input$.pipe(
          links[link](),
          bulkMappers[mapper].create(tasks[task], { ...options, ...(isStopped && (stoppable[stop] ?? { pool })) }),
        ),
      sources[source](range(count)),
    );
    if (when.time < 0) stopNow();
    else if (when.time !== undefined) setTimeout(stopNow, when.time);

    const written = new Set();
    let ending = 'hung';
    const watched$ = results$.pipe(rx.tap(() => written.size === when.written && stopNow()));
    writeTo(watched$.pipe(retries[retry](), unwrap()), (row) => void written.add(row)).then(
      () => (ending = 'resolved'),
      (error) => (ending = error.name),
    );
    await advance(2_000);

    endings.add(ending);
    if (ending === 'resolved') expect(written).toEqual(new Set(range(count)));
    else expect(ending).toMatch(/^(Stopped|TaskFailed)Error$/);
  });

  await fc.assert(property, { ...search, numRuns: 5 * search.numRuns });
  expect(endings).toEqual(new Set(['resolved', 'StoppedError', 'TaskFailedError']));
});
