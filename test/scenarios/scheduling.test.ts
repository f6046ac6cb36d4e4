import { AsyncLocalStorage } from 'node:async_hooks';
import { isRight, left, right } from 'fp-ts/lib/Either.js';
import { from, Observable, of, Subject } from 'rxjs';
import { fromIterable, mapOrdered, toAsyncIterable } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { fixture, forEachMapper } from '../support/cases.js';
import { unhandledErrors } from '../support/leaks.js';
import { bulkMappers, capacityOf } from '../support/mappers.js';
import { inputOf, observe, sorted } from '../support/observe.js';
import { slowCases } from '../support/sample.js';
import { endless, metered, pausableAsync, plain, range } from '../support/sources.js';
import { promise } from '../support/tasks.js';
import { advance, forever, now, runOut, sleep, useVirtualTime } from '../support/time.js';

useVirtualTime();

describe('queues and slots', () => {
  forEachMapper(({ create }) => {
    it.each([
      ['values', (input: number) => input],
      ['Observables', (input: number) => of(input)],
    ])('runs 100,000 synchronous %s queued behind one slow task', async (_, quick) => {
      const task = (input: number) => (input === 0 ? sleep(10, 0) : quick(input));
      const seen = observe(from(range(100_001)).pipe(create(task, 1)));
      await runOut();
      expect([seen.results.length, seen.state]).toEqual([100_001, 'complete']);
      expect(seen.inputs.findIndex((input, i) => input !== i)).toBe(-1);
    });
  }, slowCases(bulkMappers));

  forEachMapper((mapper) => {
    const { create, oneValue } = mapper;

    it('never has two holders of a lock that is freed in teardown', async () => {
      let holders = 0;
      const counts: number[] = [];
      const locking = (input: number) =>
        new Observable<number>((subscriber) => {
          counts.push(++holders);
          subscriber.next(holders);
          if (input % 3 === 0) subscriber.complete();
          else if (input % 3 === 1) setTimeout(() => subscriber.complete(), 10);
          else setTimeout(() => subscriber.error('boom'), 10);
          return () => holders--;
        });
      const seen = observe(from(range(9)).pipe(create(locking, 1)));
      await runOut();
      expect(counts).toEqual(range(9).map(() => 1));
      // Three of the tasks end in an error, which is then their one value.
      expect(seen.results.filter(isRight)).toEqual(range(oneValue ? 6 : 9).map(() => right(1)));
    });

    it('goes on after a synchronous throw, and takes null as a value', () => {
      const cause = new Error('boom');
      const task = (input: number) => {
        if (input === 2) throw cause;
        return input === 3 ? null : input;
      };
      const seen = observe(of(1, 2, 3).pipe(create(task)));
      const failure = { input: 2, index: 1, attempts: 1, error: { _tag: 'Thrown', cause } };
      expect(seen.results).toEqual([right(1), left(failure), right(null)]);
      expect(seen.state).toBe('complete');
    });

    it.each([
      ['reject', ['0 ok', '1 ok', '2 Rejected', '3 Rejected']],
      ['drop-oldest', ['0 ok', '1 Rejected', '2 Rejected', '3 ok']],
    ] as const)('answers a whole burst with maxQueued 1 and %s', async (overflow, outcomes) => {
      const { finish } = fixture({ mapper, task: promise, source: plain });
      const run = await finish({ inputs: range(4), concurrency: 1, maxQueued: 1, overflow });
      expect([sorted(run.outcomes), run.state]).toEqual([outcomes, 'complete']);
      const rejected = { attempts: 0, error: { _tag: 'Rejected', reason: 'queue-full' } };
      expect(run.failures).toMatchObject([rejected, rejected]);
    });
  });

  it('keeps the other slots busy behind a slow input, up to the window', async () => {
    const starts: number[] = [];
    const task = (input: number) => {
      starts.push(now());
      return sleep(input === 0 ? 1_000 : 10, input);
    };
    const seen = observe(from(range(11)).pipe(mapOrdered(task, { concurrency: 3, window: 10 })));
    await runOut();
    expect(starts).toEqual([0, 0, 0, 10, 10, 20, 20, 30, 30, 40, 1_000]);
    expect(seen.inputs).toEqual(range(11));
  });
});

describe('sources and consumers', () => {
  forEachMapper((mapper) => {
    const { create } = mapper;

    it('reads a slow generator while it works, one task at a time', async () => {
      async function* rows() {
        for (const row of range(5)) yield await sleep(10, row);
      }
      const task = (row: number) => sleep(30, row);
      const seen = observe(fromIterable(rows).pipe(create(task, { concurrency: 1, prefetch: 2 })));
      await runOut();
      expect(seen.times).toEqual([40, 70, 100, 130, 160]);
    });

    it('stops reading an endless generator when the for await loop stalls', async () => {
      const meter = metered(endless());
      const results$ = pausableAsync.open(meter).values$.pipe(create((n) => sleep(1, n), 4));
      let taken = 0;
      void (async () => {
        for await (const result of toAsyncIterable(results$, { prefetch: 1 })) {
          if (isRight(result) && ++taken === 5) await forever();
        }
      })();
      await advance(1_000);
      expect(taken).toBe(5);
      expect(meter.read).toBeLessThanOrEqual(5 + 1 + capacityOf(mapper, 4));
    });

    it('calls return at once while next is pending, and handles its rejection', async () => {
      const unhandled = unhandledErrors();
      let returns = 0;
      const iterator = {
        next: () => sleep(50).then(() => Promise.reject(new Error('late read'))),
        return: () => (returns++, Promise.reject(new Error('failed to close'))),
      };
      const source$ = fromIterable({ [Symbol.asyncIterator]: () => iterator });
      const seen = observe(source$.pipe(create((input) => input)));
      await advance(10);
      seen.unsubscribe();
      expect(returns).toBe(1);
      await runOut();
      expect([returns, unhandled]).toEqual([1, []]);
    });

    it('fetches every page when each result asks for the next', async () => {
      const pages$ = new Subject<number>();
      const fetchPage = create((page: number) => sleep(10, page), { concurrency: 1, prefetch: 0 });
      const seen = observe(pages$.pipe(fetchPage), (result) => {
        const page = inputOf(result) as number;
        if (page < 19) pages$.next(page + 1);
        else pages$.complete();
      });
      pages$.next(0);
      await runOut();
      expect(seen).toMatchObject({ inputs: range(20), state: 'complete' });
    });

    it('goes on while another mapper on the same bus is full for ever', async () => {
      const bus$ = new Subject<number>();
      const first = observe(bus$.pipe(create((input) => sleep(10, input), 1)));
      const stuck = vi.fn(forever);
      observe(bus$.pipe(create(stuck, { concurrency: 1, prefetch: 0 })));
      for (const event of range(20)) bus$.next(event);
      await runOut();
      expect(first.inputs).toEqual(range(20));
      expect(stuck).toHaveBeenCalledOnce();
    });

    it("shows each input's own store to both tasks when it follows mapOrdered", async () => {
      const storage = new AsyncLocalStorage<number>();
      const stores: string[] = [];
      const noting = (stage: string) => (input: number) => {
        stores.push(`${stage} ${input}: ${storage.getStore()}`);
        return sleep(30 - input * 10, input);
      };
      const inputs$ = new Subject<number>();
      const ordered$ = inputs$.pipe(mapOrdered(noting('first'), 2)) as Observable<never>;
      observe(ordered$.pipe(create(noting('second'), 1)));
      for (const input of range(3)) storage.run(input, () => inputs$.next(input));
      await runOut();
      expect(sorted(stores)).toEqual(
        ['first', 'second'].flatMap((stage) => range(3).map((n) => `${stage} ${n}: ${n}`)),
      );
    });
  });
});
