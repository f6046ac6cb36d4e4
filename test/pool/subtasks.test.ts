import { right } from 'fp-ts/lib/Either.js';
import { of } from 'rxjs';
import { createPool, mapOrdered, type PoolContext } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { forever, sleep, useVirtualTime } from '../support/time.js';
import { ending, endings, untilAborted } from './support.js';

useVirtualTime();

const tree =
  (depth: number) =>
  async ({ pool }: PoolContext): Promise<number> => {
    if (depth === 0) return sleep(10, 1);
    const results = await Promise.all([pool.run(tree(depth - 1)), pool.run(tree(depth - 1))]);
    return results.reduce((sum, result) => sum + (result._tag === 'Right' ? result.right : NaN), 0);
  };

describe('context.pool', () => {
  it('lets two parents that fill the pool await their children', async () => {
    const { run } = createPool({ concurrency: 2 });
    const parent = (context: PoolContext) => sleep(5).then(() => tree(1)(context));
    expect(await endings(run(parent), run(parent))).toEqual(['ok @25', 'ok @25']);
  });

  it.for([
    [1, 80],
    [100, 10],
  ] as const)('finishes a tree on a pool of %i in %i ms', async ([concurrency, time]) => {
    const call = createPool({ concurrency }).run(tree(3));
    expect(await endings(call)).toEqual([`ok @${time}`]);
    expect(await call).toEqual(right(8));
  });

  it("shares the parent's slot and resource with a borrower", async () => {
    let made = 0;
    const pool = createPool({ concurrency: 2, resource: { create: () => `r${made++}` } });
    void pool.run(forever);
    expect(await pool.run(({ pool }) => pool.run(({ slot, resource }) => [slot, resource]))).toEqual(right([1, 'r1']));
  });

  it('keeps the slot taken while a borrower outlives its parent', async () => {
    const { run } = createPool({ concurrency: 1 });
    const parent = run(({ pool }) => (void pool.run(() => sleep(50)), sleep(10)));
    expect(
      await endings(
        parent,
        run(() => 1),
      ),
    ).toEqual(['ok @10', 'ok @50']);
  });

  it('cancels running and queued subtasks with their parent', async () => {
    const children: Promise<string>[] = [];
    const parent = ({ pool }: PoolContext) => {
      children.push(ending(pool.run(untilAborted)), ending(pool.run(untilAborted)));
      return Promise.all(children);
    };
    expect(await endings(createPool({ concurrency: 1 }).run(parent, { timeout: 5 }))).toEqual(['TimedOut @5']);
    expect(await Promise.all(children)).toEqual(['Cancelled @5', 'Cancelled @5']);
  });

  it('cancels a chain of 5,000 subtasks on a flat stack', async () => {
    const pool = createPool({ concurrency: 1 });
    const chain =
      (depth: number) =>
      (context: PoolContext): unknown =>
        depth ? context.pool.run(chain(depth - 1)) : untilAborted(context);
    expect(await endings(pool.run(chain(5_000), { timeout: 5 }))).toEqual(['TimedOut @5']);
    expect(pool.stats()).toMatchObject({ running: 0, cancelled: 5_000 });
  });

  it('obeys pause and rate', async () => {
    const paused = createPool().run(({ pool }) => (pool.pause(30), pool.run(() => 1)));
    const paced = createPool({ rate: { limit: 1, per: 70 } }).run(({ pool }) => pool.run(() => 1));
    expect(await endings(paused, paced)).toEqual(['ok @30', 'ok @70']);
  });

  it('passes a barrier that waits for its parent, and serves a barrier too', async () => {
    const { run, barrier } = createPool({ concurrency: 1 });
    expect(
      await endings(
        run((context) => sleep(5).then(() => tree(1)(context))),
        barrier(tree(1)),
      ),
    ).toEqual(['ok @25', 'ok @45']);
  });

  it('takes a mapper', async () => {
    const call = createPool({ concurrency: 1 }).run(({ pool }) =>
      of(1, 2, 3).pipe(mapOrdered((n) => sleep(10, n), { pool })),
    );
    expect(await endings(call)).toEqual(['ok @30']);
    expect(await call).toEqual(right(3));
  });

  it('has no member that would wait on its caller', async () => {
    const members = await createPool().run(({ pool }) =>
      ['run', 'barrier', 'idle', 'close'].filter((name) => name in pool),
    );
    expect(members).toEqual(right(['run']));
  });
});
