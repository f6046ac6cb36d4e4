import { getEventListeners } from 'node:events';
import { NEVER, of } from 'rxjs';
import { createPool, mapConcurrent, type PoolContext, type PoolView } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { observe } from '../support/observe.js';
import { advance, runOut, sleep, useVirtualTime } from '../support/time.js';
import { ending, endings, Work } from './support.js';

useVirtualTime();

describe('a subtask', () => {
  it('of a task that has ended waits behind a barrier, like any call', async () => {
    const pool = createPool();
    let view: PoolView;
    await pool.run((context) => void (view = context.pool));
    const calls = [pool.run(() => sleep(10)), pool.barrier(() => sleep(10)), view!.run(() => sleep(10))];

    expect(await endings(...calls)).toEqual(['ok @10', 'ok @20', 'ok @30']);
  });

  it('of a running task takes a free slot ahead of a barrier', async () => {
    const pool = createPool();
    const parent = pool.run(async ({ pool }) => {
      await sleep(1);
      return Promise.all([pool.run(() => sleep(10)), pool.run(() => sleep(10))]);
    });

    expect(
      await endings(
        parent,
        pool.barrier(() => 1),
      ),
    ).toEqual(['ok @11', 'ok @11']);
  });

  it('that outlives its parent waits for a slot of its own', async () => {
    const pool = createPool({ concurrency: 1 });
    const work = new Work();
    void pool.run(({ pool }) => ['a', 'b', 'c'].forEach((name) => void pool.run(work.task(name))));
    await runOut();

    expect([work.starts, work.peak]).toEqual([['a @0', 'b @10', 'c @20'], 1]);
  });

  it("that outlives its parent may borrow its grandparent's slot", async () => {
    const work = new Work();
    const left: Promise<unknown>[] = [];
    const parent = async ({ pool }: PoolContext) => {
      left.push(pool.run(work.task('a')), pool.run(work.task('b')));
      await sleep(1);
    };
    const grandparent = createPool({ concurrency: 1 }).run(async ({ pool }) => {
      await pool.run(parent);
      return Promise.all(left);
    });

    expect(await endings(grandparent)).toEqual(['ok @20']);
  });

  it("is cancelled as soon as its parent's signal aborts, though a stop still waits for the parent", async () => {
    let subtask: Promise<string>;
    const task = (_: number, { pool }: PoolContext) => ((subtask = ending(pool.run(() => NEVER))), sleep(50));
    observe(of(0).pipe(mapConcurrent(task, { pool: createPool(), deadline: 5, whenStopped: 'abort-and-wait' })));
    await runOut();

    expect(await subtask!).toBe('Cancelled @5');
  });

  it("that is a mapper leaves no listener on its parent's signal", async () => {
    const listeners = await createPool().run(({ pool, signal }) => {
      observe(of(0).pipe(mapConcurrent((n) => n, { pool })));
      return getEventListeners(signal, 'abort').length;
    });

    expect(listeners).toEqual({ _tag: 'Right', right: 0 });
  });
});

it("a mapper's aborted promise is abandoned for a call that waits for its slot", async () => {
  const pool = createPool({ concurrency: 1 });
  observe(of(0).pipe(mapConcurrent(() => sleep(100), { pool, timeout: 5, abandonAfter: 10 })));

  expect(await endings(pool.run(() => 1))).toEqual(['ok @15']);
});

it('no two running tasks have one slot number, and none is above a shrunken limit', async () => {
  const pool = createPool({ concurrency: 3 });
  const slots: number[] = [];
  const run = (ms: number) => void pool.run(({ slot }) => (slots.push(slot), sleep(ms)));
  [1, 10, 20].forEach(run);
  await advance(1);
  run(1);
  await runOut();
  pool.resize(2);
  run(1);

  expect(slots.slice(0, 4)).toEqual([0, 1, 2, 0]);
  expect(slots[4]).toBeLessThan(2);
});
