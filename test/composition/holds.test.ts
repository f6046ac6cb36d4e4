import { readFileSync } from 'node:fs';
import * as rx from 'rxjs';
import { concatMap, interval, map, mergeMap, of, switchMap, timer } from 'rxjs';
import {
  createChannel,
  fromIterable,
  mapConcurrent,
  retryBackoff,
  rights,
  tapProgress,
  toAsyncIterable,
  withTimeout,
} from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { finish } from '../support/finish.js';
import { observe } from '../support/observe.js';
import { endless, metered, range, waiting } from '../support/sources.js';
import { advance, forever, sleep, useVirtualTime } from '../support/time.js';
import { useWarnings } from '../support/warnings.js';
import { exact } from './stock.js';

useVirtualTime();
const warnings = useWarnings();

const slow = () => mapConcurrent((n) => sleep(20, n), 1);

/** What the mapper of `readThrough` takes, and up to two thousand that wait. */
const BOUND = 2_700;

/** How much is read of a source that could give 12,000 values in the time that the mapper takes 600. */
async function readThrough(step, mapper = slow(), time = 12_000) {
  const { count, source } = waiting();
  const seen = observe(source.pipe(step, mapper));
  await advance(time);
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
    const bounded = (await readThrough(steps[name])) < BOUND;

    expect(atOnce ? 'At once' : bounded ? 'Soon' : 'Never').toBe(when);
  });
});

describe('behind a detour', () => {
  const spread = mergeMap((page) => rx.from(range(10)).pipe(mergeMap((n) => timer(5 * n).pipe(map(() => page)))));

  it.for([
    ['pages whose items take their time', spread],
    ['a concatMap of pausable pages', concatMap((page) => fromIterable(range(50, page)))],
    [
      'a concatMap of pausable pages, over a source inside defer',
      (source) => rx.defer(() => source).pipe(concatMap((n) => fromIterable([n, n]))),
    ],
    ['a mergeMap of pausable sources', mergeMap((n) => fromIterable([n, n]))],
    [
      'an earlier mapper',
      rx.pipe(
        mapConcurrent((n) => n),
        rx.delay(5),
      ),
    ],
    [
      "this library's other operators",
      rx.pipe(withTimeout({ each: 60_000 }), retryBackoff(), tapProgress(rx.noop), rights(), rx.delay(5)),
    ],
    [
      'buffers, of which the empty ones are dropped',
      rx.pipe(
        rx.bufferTime(2),
        rx.filter((batch) => batch.length > 0),
      ),
    ],
  ])('a source is bounded through %s', async ([, step]) => {
    expect([(await readThrough(step)) < BOUND, warnings.codes]).toEqual([true, []]);
  });

  it.for([
    ['is subscribed by a scheduler', (source) => source.pipe(withTimeout(60_000), rx.subscribeOn(rx.asyncScheduler))],
    ['is read by a task', (source) => of(0).pipe(mapConcurrent(() => source.pipe(rx.delay(1))))],
  ])('a source is bounded that %s', async ([, wrap]) => {
    expect(await readThrough(rx.pipe(wrap, rx.delay(5)))).toBeLessThan(2 * BOUND);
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
          withTimeout(60_000),
        ),
    ],
    ['is shared', rx.share()],
  ])('a source that %s is not paused, and the growing queue warns', async ([, wrap]) => {
    const read = await readThrough(rx.pipe(wrap, rx.delay(5)));

    expect([read > 11_900, warnings.codes]).toEqual([true, ['SLUICE_UNBOUNDED']]);
  });

  it.for([
    ['bufferTime', rx.pipe(rx.bufferTime(10), rx.mergeAll())],
    ['a concatMap of pausable sources', concatMap((n) => fromIterable([n, n, n]))],
    [
      'both',
      rx.pipe(
        rx.bufferTime(10),
        rx.mergeAll(),
        concatMap((n) => fromIterable([n, n, n])),
      ),
    ],
  ])('a quick source is bounded from the start through %s', async ([, step]) => {
    let read = 0;
    const quick = fromIterable(async function* () {
      for (;;) {
        if (read % 200 === 0) await sleep(1);
        yield read++;
      }
    });
    const seen = observe(quick.pipe(step, slow()));
    await advance(900);
    seen.unsubscribe();

    expect([read < 10_000, warnings.codes]).toEqual([true, []]);
  });

  it('a concatMap that goes on sending long after the pause is not paused for long', async () => {
    expect(await readThrough(concatMap((n) => sleep(15, n)))).toBeGreaterThan(11_000);
  });

  it('a loop over toAsyncIterable bounds the source, however long it stalls', async () => {
    for (const step of [rx.delay(5), rx.pipe(rx.delay(5), slow())]) {
      const { count, source } = waiting();
      const iterator = toAsyncIterable(source.pipe(step))[Symbol.asyncIterator]();
      void iterator.next();
      await advance(60_000);
      await iterator.return();

      expect(count.read).toBeLessThan(1_050);
    }
  });

  it('a source stays bounded while all inputs are in a long backoff', async () => {
    const retry = { retries: Infinity, delay: 30_000, jitter: 'none' };
    const failing = mapConcurrent(() => Promise.reject(new Error('down')), { retry });

    expect(await readThrough(rx.delay(5), failing)).toBeLessThan(1_050);
  });

  it('a mapper with maxQueued pauses the source before it has to reject', async () => {
    const limited = mapConcurrent((n) => sleep(20, n), { concurrency: 1, maxQueued: 100 });
    const seen = observe(waiting().source.pipe(rx.delay(5), limited));
    await advance(5_000);
    seen.unsubscribe();

    expect([seen.results.length > 240, seen.failures]).toEqual([true, []]);
  });

  it('a quick mapper behind a long delay is not left idle by its own pauses', async () => {
    const bunches = fromIterable(async function* () {
      for (let count = 0; count < 400; count++) yield* await sleep(10, range(110));
    });
    const delayed = rx.pipe(rx.bufferCount(110), rx.delay(200), rx.mergeAll());
    const { took } = await finish(
      bunches.pipe(
        delayed,
        mapConcurrent(() => sleep(10), 100),
      ),
      60_000,
    );

    expect(took).toBeLessThanOrEqual(1.2 * (210 + 4_400));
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
  it('a concatMap of pausable pages that never end warns', async () => {
    const outer = fromIterable(range(100_000));
    const seen = observe(
      outer.pipe(
        concatMap(() => fromIterable(endless())),
        mapConcurrent(async (n) => n, 1),
        rx.take(19_000),
      ),
    );
    await advance(1);

    expect([seen.state, warnings.codes]).toEqual(['complete', ['SLUICE_UNBOUNDED']]);
  });

  it('a mapper in its place is bounded, and gives no warning', async () => {
    const read = await readThrough(
      mapConcurrent((page) => fromIterable(range(50, page)), 1),
      slow(),
      2_000,
    );

    expect([read < 10, warnings.codes]).toEqual([true, []]);
  });

  it('a queue that goes on growing warns', async () => {
    const flood = switchMap(() =>
      interval(1).pipe(
        rx.startWith(0),
        rx.observeOn(rx.asapScheduler),
        mergeMap(() => range(100)),
      ),
    );
    await readThrough(flood, mapConcurrent(forever, 1), 2_000);

    expect(warnings.codes).toEqual(['SLUICE_UNBOUNDED']);
  });
});
