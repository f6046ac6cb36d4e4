import fc from 'fast-check';
import { left } from 'fp-ts/lib/Either.js';
import { from, lastValueFrom, map, throwError, timer, switchMap, toArray } from 'rxjs';
import { createPool, fromIterable, mapBatched } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { search } from '../properties/search.js';
import { range } from '../support/sources.js';
import { now, runOut, sleep, useVirtualTime } from '../support/time.js';
import { marbleTest } from './support/marbles.js';
import { failed, results, thrown } from './support/results.js';

marbleTest('maxTotal starts a batch as soon as no more fits', ({ cold, expectObservable }) => {
  const source = cold('-a-b-c-------------|');
  const expected = '   -------(AB)---C----|';
  const task = (inputs) => timer(2).pipe(map(() => inputs));
  const maxTotal = { limit: 5, of: () => 2 };

  expectObservable(source.pipe(mapBatched(task, { maxTotal, maxDelay: 7 }))).toBe(expected, results());
});

marbleTest('splitWhen halves a batch until the bad input stands alone', ({ cold, expectObservable }) => {
  const source = cold('(abcd|)');
  const expected = '   20ms A 4ms (xCD|)';
  const task = (inputs) =>
    timer(5).pipe(switchMap(() => (inputs.includes('b') ? throwError(() => 'error') : [inputs])));
  const options = { size: 4, concurrency: 1, splitWhen: () => true };

  expectObservable(source.pipe(mapBatched(task, options))).toBe(expected, results({ x: failed('b', 1, 3, thrown()) }));
});

describe('mapBatched', () => {
  useVirtualTime();

  /** A database that refuses a whole batch for one bad row. */
  function database(isBad, takes = () => 10) {
    const seen = { batches: [], running: 0, peak: 0 };
    async function insert(rows) {
      seen.batches.push([...rows]);
      seen.peak = Math.max(seen.peak, ++seen.running);
      await sleep(takes(rows));
      seen.running--;
      return rows.some(isBad) ? left('constraint') : rows;
    }
    return Object.assign(seen, { insert });
  }
  async function outputOf(results$) {
    const all = lastValueFrom(results$.pipe(toArray()));
    await runOut();
    return (await all).map(({ right, left }) => right ?? left.error._tag ?? left.error);
  }
  const splitWhen = (error) => error === 'constraint';

  it.for([1, 2, 8])('finds one bad row in 512 with 19 calls, at a concurrency of %i', async (concurrency) => {
    const db = database((row) => row === 300);
    const output = await outputOf(
      fromIterable(range(512)).pipe(mapBatched(db.insert, { size: 512, concurrency, splitWhen })),
    );

    expect(output).toEqual(range(512).map((row) => (row === 300 ? 'constraint' : row)));
    expect(db.batches).toHaveLength(19);
    expect(db.peak).toBeLessThanOrEqual(concurrency);
  });

  it('splits nothing for an error that splitWhen does not match', async () => {
    const db = database((row) => row === 3);
    const output = await outputOf(from(range(8)).pipe(mapBatched(db.insert, { splitWhen: () => false })));
    expect([output, db.batches.length]).toEqual([Array(8).fill('constraint'), 1]);
  });

  it('splits only after the retries, and gives each half its own', async () => {
    const db = database((row) => row === 1);
    await outputOf(from(range(2)).pipe(mapBatched(db.insert, { splitWhen, retry: { retries: 1, jitter: 'none' } })));
    expect(db.batches).toEqual([[0, 1], [0, 1], [0], [1], [1]]);
  });

  it('fails a batch with what splitWhen throws', async () => {
    const options = { splitWhen: () => JSON.parse('{') };
    expect(await outputOf(from(range(2)).pipe(mapBatched(database(() => true).insert, options)))).toEqual([
      'Thrown',
      'Thrown',
    ]);
  });

  it('accounts for every input when it is stopped between two halves', async () => {
    const db = database((row) => row === 0);
    const options = { splitWhen, concurrency: 1, deadline: 15, whenStopped: 'finish' };
    expect(await outputOf(from(range(8)).pipe(mapBatched(db.insert, options)))).toEqual([
      ...Array(4).fill('constraint'),
      ...Array(4).fill('Cancelled'),
    ]);
  });

  it('keeps each batch within maxTotal, lets a larger input go alone, and fails one that cannot be measured', async () => {
    const db = database(() => false);
    const maxTotal = { limit: 10, of: (size) => size };
    const output = await outputOf(from([4, 6, 1, 30, 2, -1, 9, 1]).pipe(mapBatched(db.insert, { maxTotal })));

    expect(db.batches).toEqual([[4, 6], [1], [30], [2], [9, 1]]);
    expect(output).toEqual([4, 6, 1, 30, 2, 'Thrown', 9, 1]);
    expect(() => mapBatched(db.insert, { maxTotal: { limit: 0, of: Number } })).toThrow('maxTotal.limit must be');
  });

  it("keeps to a pool's rate and quota by the whole batch, in its halves too", async () => {
    const starts = [];
    const pool = createPool({ rate: { limit: 10, per: 100 }, quotas: { bytes: { limit: 1_000, per: 100 } } });
    const insert = (rows) => (starts.push(`${rows.length} @${now()}`), starts.length === 3 ? left('constraint') : rows);
    const options = {
      pool,
      size: 10,
      splitWhen,
      cost: (_, rows) => rows.length,
      reserve: (_, rows) => ({ bytes: 100 * rows.length }),
    };

    expect(await outputOf(from(range(30)).pipe(mapBatched(insert, options)))).toEqual(range(30));
    expect(starts).toEqual(['10 @0', '10 @100', '10 @200', '5 @300', '5 @300']);
  });

  it('gives timeout and weight the whole batch, with its first input before it', async () => {
    const pool = createPool({ concurrency: 5 });
    const options = {
      pool,
      size: 3,
      weight: (_, rows) => rows.length,
      timeout: (first, rows) => (first === 0 ? 10 : 1) * rows.length,
    };
    const output = outputOf(from(range(6)).pipe(mapBatched((rows) => sleep(20, rows), options)));

    expect(await output).toEqual([0, 1, 2, 'TimedOut', 'TimedOut', 'TimedOut']);
    expect(now()).toBe(40);
  });

  it('fails only the batch for which an option throws', async () => {
    const timeout = (_, rows) => (rows.length > 1 && rows.includes(2) ? NaN : 100);
    expect(await outputOf(from(range(6)).pipe(mapBatched((rows) => rows, { size: 2, timeout })))).toEqual([
      0,
      1,
      'Thrown',
      'Thrown',
      4,
      5,
    ]);
  });

  it('stores each good row once, in order and within every limit, whatever the rows are', async () => {
    const rows = fc.array(
      fc.record({ bytes: fc.nat(9), isBad: fc.constantFrom(false, false, false, true), takes: fc.nat(20) }),
      { maxLength: 60, size: 'max' },
    );
    const limits = fc.record({
      size: fc.integer({ min: 1, max: 12 }),
      concurrency: fc.integer({ min: 1, max: 3 }),
      window: fc.integer({ min: 1, max: 3 }),
      onPool: fc.boolean(),
    });
    const property = fc.asyncProperty(rows, limits, async (rows, { size, concurrency, window, onPool }) => {
      const db = database(
        ({ isBad }) => isBad,
        ([first]) => first.takes,
      );
      const pool = onPool ? createPool({ concurrency }) : undefined;
      const options = {
        size,
        window,
        splitWhen,
        maxTotal: { limit: 30, of: ({ bytes }) => bytes },
        ...(pool ? { pool } : { concurrency }),
      };
      const output = await outputOf(fromIterable(rows).pipe(mapBatched(db.insert, options)));

      expect(output).toEqual(rows.map((row) => (row.isBad ? 'constraint' : row)));
      expect(db.batches.filter((batch) => !batch.some(({ isBad }) => isBad)).flat()).toHaveLength(
        rows.filter(({ isBad }) => !isBad).length,
      );
      expect(db.peak).toBeLessThanOrEqual(concurrency);
      expect(
        db.batches.filter((batch) => batch.length > size || batch.reduce((sum, { bytes }) => sum + bytes, 0) > 30),
      ).toEqual([]);
      if (pool) expect(pool.stats()).toMatchObject({ running: 0, queued: 0, submitted: rows.length });
    });
    await fc.assert(property, search);
  });
});
