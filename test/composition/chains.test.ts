import fc from 'fast-check';
import { catchError, concatMap, defer, EMPTY, from, map, of, pipe, retry, throwError, timer } from 'rxjs';
import { createPool, fromIterable, mapBatched, mapConcurrent, mapOrdered, rights, serialPerKey } from 'rxjs-sluice';
import { expect, it } from 'vitest';
import { search } from '../properties/search.js';
import { range } from '../support/sources.js';
import { sleep, useVirtualTime } from '../support/time.js';
import { useWarnings } from '../support/warnings.js';
import { outcomeOf } from './outcome.js';
import { exact } from './stock.js';

useVirtualTime();
const warnings = useWarnings();

const RESUBSCRIBING = ['repeat', 'repeatWhen', 'retry', 'retryWhen'];

function* generate(inputs) {
  yield* inputs;
}
async function* generateSlowly(inputs) {
  for (const input of inputs) yield await sleep(1, input);
}
const sources = {
  array: (inputs) => fromIterable(inputs),
  plain: (inputs) => from(inputs),
  waiting: (inputs) => fromIterable(() => generateSlowly(inputs)),
  'one-shot': (inputs) => fromIterable(generate(inputs)),
  'one-shot waiting': (inputs) => fromIterable(generateSlowly(inputs)),
};

const stockStage = fc.record({ step: fc.constantFrom(...Object.keys(exact)) });
const mapperStage = fc.record({
  mapper: fc.constantFrom('mapOrdered', 'mapConcurrent', 'serialPerKey', 'mapBatched'),
  task: fc.constantFrom('sync', 'promise', 'observable', 'pausable'),
  concurrency: fc.integer({ min: 1, max: 3 }),
  pooled: fc.boolean(),
  retries: fc.nat(2),
  /** Each fourth input fails this often. */
  failures: fc.nat(2),
});
const chains = fc.record({
  source: fc.constantFrom(...Object.keys(sources)),
  length: fc.nat(24),
  slots: fc.integer({ min: 1, max: 3 }),
  stages: fc.array(fc.oneof(stockStage, mapperStage), { minLength: 2, maxLength: 5, size: 'max' }),
});

const outputsOf = ({ task, mapper }, n) => (task === 'pausable' && mapper !== 'mapBatched' ? [n, n + 1] : [n]);
const fails = ({ failures }, n, attempt) => n % 4 === 0 && attempt <= failures;

function asStock(stage) {
  if (stage.step) return exact[stage.step];
  return concatMap((n) => {
    let attempt = 0;
    const run = defer(() => (fails(stage, n, ++attempt) ? throwError(() => 'down') : of(...outputsOf(stage, n))));
    return run.pipe(
      retry(stage.retries),
      catchError(() => EMPTY),
    );
  });
}

function asOurs(stage, pool) {
  if (stage.step) return exact[stage.step];
  const options = {
    pool: stage.pooled ? pool : undefined,
    retry: { retries: stage.retries, delay: 2, jitter: 'none' },
  };
  const task = (n, { attempt }) => {
    if (fails(stage, n, attempt)) throw 'down';
    if (stage.task === 'pausable') return fromIterable(outputsOf(stage, n));
    if (stage.task === 'observable') return timer(n % 4).pipe(map(() => n));
    return stage.task === 'promise' ? sleep(n % 4, n) : n;
  };
  const batch = ([n], context) => (fails(stage, n, context.attempt) ? Promise.reject('down') : sleep(1, [n]));
  const { concurrency } = stage;
  const mapper = {
    mapOrdered: () => mapOrdered(task, { ...options, concurrency }),
    mapConcurrent: () => mapConcurrent(task, { ...options, concurrency: 1 }),
    serialPerKey: () => serialPerKey(() => 0, task, { ...options, concurrency, prefetch: 2 }),
    mapBatched: () => mapBatched(batch, { ...options, concurrency, size: 1 }),
  }[stage.mapper]();
  return pipe(mapper, rights());
}

it('a random chain ends, with the values that stock operators give', async () => {
  const property = fc.asyncProperty(chains, async ({ source, length, slots, stages }) => {
    fc.pre(!source.startsWith('one-shot') || !stages.some(({ step }) => RESUBSCRIBING.includes(step)));
    const pool = createPool({ concurrency: slots });
    const expected = await outcomeOf(from(range(length)).pipe(...stages.map(asStock)));
    const actual = await outcomeOf(sources[source](range(length)).pipe(...stages.map((stage) => asOurs(stage, pool))));

    expect([actual, warnings.messages]).toEqual([expected, []]);
  });
  await fc.assert(property, { ...search, numRuns: 3 * search.numRuns });
});

it.for(['repeat', 'retry'])('%s over a one-shot source errors, and does not end short', async (name) => {
  const step = {
    repeat: exact.repeat,
    retry: pipe(
      map((n) => (n < 2 ? n : n.nothing.here)),
      retry(1),
    ),
  }[name];
  const { end } = await outcomeOf(
    sources['one-shot'](range(5)).pipe(
      mapOrdered((n) => n, 1),
      rights(),
      step,
    ),
  );

  expect(end).toMatch(/only once/);
});
