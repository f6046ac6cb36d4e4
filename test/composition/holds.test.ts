import { readFileSync } from 'node:fs';
import * as rx from 'rxjs';
import { concatMap, interval, map, mergeMap, of, switchMap, timer } from 'rxjs';
import { createChannel, fromIterable, mapConcurrent, toAsyncIterable, withTimeout } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { observe } from '../support/observe.js';
import { metered, range, waiting } from '../support/sources.js';
import { advance, forever, sleep, useVirtualTime } from '../support/time.js';
import { useWarnings } from '../support/warnings.js';
import { exact } from './stock.js';

useVirtualTime();
const warnings = useWarnings();

const slow = () => mapConcurrent((n) => sleep(20, n), 1);

/** How much is read of a source that could give 2,000 values in the time that the mapper takes 100. */
async function readThrough(step, mapper = slow()) {
  const { count, source } = waiting();
  const seen = observe(source.pipe(step, mapper));
  await advance(2_000);
  seen.unsubscribe();
  return count.read;
}

describe("the manual's table of what passes a hold", () => {
  const steps = {
    ...exact,
    'concatMap over arrays': concatMap((n) => [n, n]),
    'concatMap over promises': exact.concatMap,
    'mergeMap over arrays': mergeMap((n) => [n, n]),
    'mergeMap over promises': exact.mergeMap,
    'concatMap over fromIterable': concatMap((n) => fromIterable([n, n])),
  };
  const page = readFileSync(new URL('../../docs/backpressure.md', import.meta.url), 'utf8');
  const rows = [...page.matchAll(/^\| (At once|Soon|Never) +\| (.*?) +\|$/gm)].flatMap(([, when, names]) =>
    names.split(', ').map((name) => [name.replaceAll('`', ''), when]),
  );

  it('has rows of each kind', () => {
    expect(new Set(rows.map(([, when]) => when)).size).toBe(3);
  });

  it.for(rows)('is right that %s passes one: %s', async ([name, when]) => {
    const array = metered(range(2_000));
    observe(fromIterable(array).pipe(steps[name], slow()));
    await advance(100);
    const atOnce = array.read < 50;
    const bounded = (await readThrough(steps[name])) < 400;

    expect(atOnce ? 'At once' : bounded ? 'Soon' : 'Never').toBe(when);
  });
});

describe('behind a detour', () => {
  const spread = mergeMap((page) => rx.from(range(10)).pipe(mergeMap((n) => timer(5 * n).pipe(map(() => page)))));

  it.for([
    ['a concatMap that is nearly as slow as the mapper', concatMap((n) => sleep(15, n))],
    ['pages whose items take their time', spread],
    ['a mergeMap of pausable sources', mergeMap((n) => fromIterable([n, n]))],
    [
      'an earlier mapper',
      rx.pipe(
        mapConcurrent((n) => n),
        rx.delay(5),
      ),
    ],
  ])('a source is bounded through %s', async ([, step]) => {
    expect([(await readThrough(step)) < 400, warnings.codes]).toEqual([true, []]);
  });

  it.for([
    ['comes second in a concat', (source) => rx.concat(fromIterable([sleep(1)]), source)],
    [
      'was switched to',
      (source) =>
        waiting().source.pipe(
          rx.take(1),
          switchMap(() => source),
        ),
    ],
    [
      'is subscribed after a wait',
      (source) =>
        timer(5).pipe(
          switchMap(() => source),
          withTimeout(9_000),
        ),
    ],
    ['is subscribed by a scheduler', (source) => source.pipe(withTimeout(9_000), rx.subscribeOn(rx.asyncScheduler))],
    ['is read by a task', (source) => of(0).pipe(mapConcurrent(() => source.pipe(rx.delay(1))))],
  ])('a source is bounded that %s', async ([, wrap]) => {
    expect(await readThrough(rx.pipe(wrap, rx.delay(5)))).toBeLessThan(400);
  });

  it('a loop over toAsyncIterable bounds the source', async () => {
    const { count, source } = waiting();
    const iterator = toAsyncIterable(source.pipe(rx.delay(5)))[Symbol.asyncIterator]();
    void iterator.next();
    await advance(1_000);
    await iterator.return();

    expect(count.read).toBeLessThan(50);
  });
});

describe('a source that only steers', () => {
  it.for([
    [200, 'stuck', forever],
    [20, 'stuck', forever],
    [20, 'slow', () => sleep(50)],
  ])('is never starved, with a query each %i ms and a %s mapper', async ([gap, , task]) => {
    const queries = createChannel<number>();
    const lags = [];
    const answers = switchMap((sentAt: number) => (lags.push(performance.now() - sentAt), interval(2)));
    const seen = observe(queries.values$.pipe(answers, mapConcurrent(task, 1)));
    for (let count = 0; count < 100; count++) {
      queries.trySend(performance.now());
      await advance(gap);
    }
    seen.unsubscribe();

    expect(lags).toEqual(Array(100).fill(0));
  });

  it('goes on after a burst', async () => {
    const queries = createChannel<number>();
    const seen = observe(
      queries.values$.pipe(
        switchMap(() => interval(2)),
        mapConcurrent(forever, 1),
      ),
    );
    queries.trySend(0);
    await advance(50);
    for (const query of range(40)) queries.trySend(query);
    await advance(1_000);
    seen.unsubscribe();

    expect(queries.size).toBe(0);
  });
});

describe('where no hold can bound the reading', () => {
  it('a concatMap of pausable pages warns, and names the cure', async () => {
    await readThrough(concatMap((page) => fromIterable(range(50, page))));

    expect(warnings.messages).toEqual([expect.stringMatching(/concatMap.*mapOrdered/)]);
  });

  it('the cure is bounded, and gives no warning', async () => {
    const read = await readThrough(mapConcurrent((page) => fromIterable(range(50, page)), 1));

    expect([read < 10, warnings.codes]).toEqual([true, []]);
  });

  it('a queue that goes on growing warns', async () => {
    const flood = mergeMap(() => interval(10).pipe(mergeMap(() => range(10))));
    await readThrough(flood, mapConcurrent(forever, 1));

    expect(warnings.codes).toEqual(['SLUICE_UNBOUNDED']);
  });
});
