import * as rx from 'rxjs';
import { concatMap, from, map, mergeMap, timer } from 'rxjs';
import { createPool, fromIterable, mapConcurrent, mapOrdered, serialPerKey, unwrap } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { sorted } from '../support/observe.js';
import { range } from '../support/sources.js';
import { useVirtualTime } from '../support/time.js';
import { useWarnings } from '../support/warnings.js';
import { outcomeOf } from './outcome.js';
import { exact, notSteps, thinning } from './stock.js';

useVirtualTime();
const warnings = useWarnings();

const work = (n: number) => timer(1 + ((n * 7) % 5)).pipe(map(() => n));

const stock = { source: from, mapper: (task) => concatMap(task) };
const ours = {
  mapOrdered: (task) => rx.pipe(mapOrdered(task, 2), unwrap()),
  'mapConcurrent of one': (task) => rx.pipe(mapConcurrent(task, 1), unwrap()),
  'serialPerKey on a pool': (task) =>
    rx.pipe(
      serialPerKey(() => 0, task, { pool: createPool(), prefetch: 1 }),
      unwrap(),
    ),
};

const places = {
  'before a mapper': ({ source, mapper }, step) => source(range(12)).pipe(step, mapper(work)),
  'after one': ({ source, mapper }, step) => source(range(12)).pipe(mapper(work), step),
  'between two': ({ source, mapper }, step) => source(range(12)).pipe(mapper(work), step, mapper(work)),
  'inside a task': ({ source, mapper }, step) =>
    source(range(3)).pipe(
      mapper((n) => source(range(4, 4 * n)).pipe(step)),
      mapper(work),
    ),
};

it('every export of RxJS is covered, or listed with its reason', () => {
  const listed = [...Object.keys({ ...exact, ...thinning }), ...Object.values(notSteps).join(' ').split(/\s+/)];
  const exported = Object.keys(rx).filter((name) => !/^(default|__esModule|module\.exports)$/.test(name));

  expect(sorted(listed)).toEqual(sorted(exported));
});

describe.for(Object.entries(places))('%s', ([place, build]) => {
  it.for(Object.entries(exact))('%s gives what it gives with concatMap', async ([, step]) => {
    const expected = await outcomeOf(build(stock, step));
    expect(expected.end).toBe('complete');
    for (const mapper of Object.values(ours)) {
      expect(await outcomeOf(build({ source: fromIterable, mapper }, step))).toEqual(expected);
    }
    expect(warnings.messages).toEqual([]);
  });

  it.for(Object.entries(thinning))('%s ends, with some of its inputs', async ([, step]) => {
    for (const mapper of Object.values(ours)) {
      const { values, end } = await outcomeOf(build({ source: fromIterable, mapper }, step));
      expect([end, values.length > 0, values.filter((n) => !range(12).includes(n))]).toEqual(['complete', true, []]);
    }
    expect(warnings.messages).toEqual([]);
  });

  if (place === 'before a mapper' || place === 'inside a task') {
    it.for(Object.entries(exact))('%s gives what it gives with mergeMap, in some order', async ([, step]) => {
      const expected = await outcomeOf(build({ source: from, mapper: (task) => mergeMap(task, 3) }, step));
      const mapper = (task) => rx.pipe(mapConcurrent(task, 3), unwrap());
      const { values, end } = await outcomeOf(build({ source: fromIterable, mapper }, step));

      expect([end, sorted(values), warnings.messages]).toEqual(['complete', sorted(expected.values), []]);
    });
  }
});
