// Law 14 for backpressure: a random pipeline is run with its pauses, and again with nothing that can be paused.
import fc from 'fast-check';
import * as rx from 'rxjs';
import { concatMap, map, mergeAll, mergeMap, pipe } from 'rxjs';
import { fromIterable, mapConcurrent, mapOrdered, unwrap } from 'rxjs-sluice';
import { expect, it } from 'vitest';
import { finish } from '../support/finish.js';
import { channelOf, paced, range } from '../support/sources.js';
import { sleep, useVirtualTime } from '../support/time.js';
import { useWarnings } from '../support/warnings.js';
import { search } from './search.js';

useVirtualTime();
const warnings = useWarnings();

const sources = {
  array: (values) => fromIterable(values),
  paced: (values) => paced(values, 10),
  merged: (values) =>
    rx.merge(fromIterable(values.filter((n) => n % 2)), fromIterable(values.filter((n) => n % 2 === 0))),
  channel(values) {
    const channel = channelOf(values);
    channel.close();
    return channel.values$;
  },
};

/** Each takes a mapper of numbers, a time, and a function that makes a mapper of any task. */
const stages = {
  mapper: (work) => work,
  delay: (work, ms) => pipe(rx.bufferCount(10), rx.delay(ms), mergeAll(), work),
  promises: (work) =>
    pipe(
      concatMap(async (n) => n),
      work,
    ),
  'rows of buffers': (work, ms) => pipe(rx.bufferTime(ms), mergeAll(), work),
  buffers: (_, ms, mapper) =>
    pipe(
      rx.bufferTime(ms),
      mapper((batch) => sleep(1.5 * ms, batch)),
      mergeAll(),
    ),
  'windows by time': (work, ms) => pipe(rx.windowTime(ms), mergeAll(), work),
  'windows by count': (work) => pipe(rx.windowCount(7), mergeAll(), work),
  groups: (work) =>
    pipe(
      rx.groupBy((n: number) => n % 3),
      mergeMap(work),
    ),
  'tasks of groups': (work) =>
    pipe(
      rx.groupBy((n: number) => n % 3),
      mapOrdered((group) => group, 3),
      unwrap(),
      work,
    ),
  branches: (work) => rx.connect((shared) => rx.merge(...rx.partition(shared, (n: number) => n % 2 === 0)).pipe(work)),
  'a side input': (work) =>
    pipe(
      rx.withLatestFrom(paced(range(3_000), 100).pipe(rx.startWith(0))),
      map(([n]) => n),
      work,
    ),
};

const stage = fc.record({
  kind: fc.constantFrom(...Object.keys(stages)),
  ordered: fc.boolean(),
  concurrency: fc.constantFrom(1, 2, 8),
  takes: fc.constantFrom(1, 4, 30),
  period: fc.constantFrom(10, 50, 400),
});
const pipelines = fc.record({
  source: fc.constantFrom(...Object.keys(sources)),
  length: fc.constantFrom(0, 1, 20, 20, 100, 100, 1_500),
  steps: fc.array(stage, { minLength: 1, maxLength: 3 }),
});

/** @param prefetch With `Infinity` no mapper is ever full, and so no source or earlier stage is paused. */
function run({ source, length, steps }, prefetch: number) {
  const operators = steps.map(({ kind, ordered, concurrency, takes, period }) => {
    const mapper = (task) => pipe((ordered ? mapOrdered : mapConcurrent)(task, { concurrency, prefetch }), unwrap());
    const work = mapper((n) => sleep(takes, n));
    return stages[kind](work, period, mapper);
  });
  return finish(sources[source](range(length)).pipe(...operators), 3_600_000);
}

it('pauses change no value, and add at most a fifth to the time', async () => {
  const property = fc.asyncProperty(pipelines, async (pipeline) => {
    const unpaused = await run(pipeline, Infinity);
    // Without any prefetch, reading and working take turns, which is what that setting asks for.
    const paused = await run(pipeline, pipeline.source === 'paced' ? 10 : 0);
    // A value that comes a little later may just miss a buffer, and then waits for the next.
    const rounding = pipeline.steps.reduce((sum, { period, takes }) => sum + 2.5 * period + takes, 0);

    expect([paused.end, paused.values.sort((a, b) => a - b)]).toEqual(['complete', range(pipeline.length)]);
    expect(paused.took).toBeLessThanOrEqual(1.2 * unpaused.took + rounding);
    expect(warnings.codes).toEqual([]);
  });
  await fc.assert(property, search);
});
