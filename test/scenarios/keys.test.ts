import { of, Subject } from 'rxjs';
import { latestPerKey } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { forEachMapper } from '../support/cases.js';
import { collectGarbage } from '../support/leaks.js';
import { bulkMappers } from '../support/mappers.js';
import { observe, sorted } from '../support/observe.js';
import { slowCases } from '../support/sample.js';
import { advance, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

const letterOf = (input: string) => input[0];
const save = (input: string) => sleep(10, input);

describe('latestPerKey', () => {
  it('finishes the running input, then runs only the newest', async () => {
    const seen = observe(of('a1', 'a2', 'a3').pipe(latestPerKey(letterOf, save)));
    await runOut();
    expect(seen.timeline).toEqual(['a1 ok @10', 'a3 ok @20']);
  });

  it('lets the running input finish on a stop, and cancels the waiting one', async () => {
    const controller = new AbortController();
    const options = { signal: controller.signal, whenStopped: 'finish' } as const;
    const seen = observe(of('a1', 'a2').pipe(latestPerKey(letterOf, save, options)));
    await advance(5);
    controller.abort();
    await runOut();
    expect([sorted(seen.outcomes), seen.state]).toEqual([['a1 ok', 'a2 Cancelled'], 'complete']);
  });
});

forEachMapper(({ create }) => {
  it('gives a result for each of three keys under a limit of 1', async () => {
    const seen = observe(of('a', 'b', 'c').pipe(create(save, 1)));
    await runOut();
    expect(seen.timeline).toEqual(['a ok @10', 'b ok @20', 'c ok @30']);
  });
});

forEachMapper(({ create, remembers, uncached }) => {
  it(`keeps ${remembers ? 'only the key' : 'no state'} for a million keys that were each seen once`, async () => {
    const heapUsed = () => collectGarbage().then(() => process.memoryUsage().heapUsed);
    const keys$ = new Subject<number>();
    let results = 0;
    const subscription = keys$.pipe(create((key) => key, uncached)).subscribe(() => results++);
    const before = await heapUsed();
    for (let key = 0; key < 1_000_000; key++) keys$.next(key);
    const bytesPerKey = ((await heapUsed()) - before) / 1_000_000;
    expect([results, subscription.closed]).toEqual([1_000_000, false]);
    // The least that could be kept for a key, one array element, takes 4 bytes. A place in a Set takes 21.
    expect(bytesPerKey).toBeLessThan(remembers ? 24 : 2);
  });
}, slowCases(bulkMappers));
