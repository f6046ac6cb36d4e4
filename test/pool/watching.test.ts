import { concat, EMPTY, of, take, throwError } from 'rxjs';
import { createPool, mapBatched, mapConcurrent, type PoolEvent } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { advance, forever, runOut, useVirtualTime } from '../support/time.js';
import { endings, failsOnce, steadily } from './support.js';

useVirtualTime();

const timesIn = (pool: ReturnType<typeof createPool>) =>
  pool.active().map(({ state, waited, duration }) => [state, waited, duration]);

describe("a task's times", () => {
  it('count from the first subscriber to events$, and are 0 before it and after the last', async () => {
    const pool = createPool({ concurrency: 1 });
    await advance(100);
    void pool.run(forever);
    void pool.run(forever);
    void pool.run(forever, { delay: 1_000 });
    const untimed = [
      ['running', 0, 0],
      ['queued', 0, 0],
      ['delayed', 0, 0],
    ];
    await advance(10);
    expect(timesIn(pool)).toEqual(untimed);

    const first = pool.events$.subscribe();
    await advance(5);
    const second = pool.events$.subscribe();
    first.unsubscribe();
    await advance(2);
    expect(timesIn(pool)).toEqual([
      ['running', 0, 7],
      ['queued', 7, 0],
      ['delayed', 0, 0],
    ]);

    second.unsubscribe();
    expect(timesIn(pool)).toEqual(untimed);
  });

  it('are those of its present attempt, and it has a slot only while it runs', async () => {
    const pool = createPool({ concurrency: 1, history: 1 });
    await advance(100);
    void pool.run((context) => failsOnce(context), { retry: steadily(10) });
    void pool.run(forever);
    await advance(4);
    expect(pool.active()[0]).toMatchObject({ state: 'delayed', slot: undefined, waited: 0, duration: 0 });
    await advance(9);
    expect(pool.active()[0]).toMatchObject({ state: 'queued', slot: undefined, waited: 3, duration: 0 });
  });
});

describe('the record of a task', () => {
  it('has an error only if it failed, even where the Left was the last value of an Observable', async () => {
    const pool = createPool({ history: 2 });
    await endings(
      pool.run(() => 1),
      pool.run(() => of({ _tag: 'Left', left: 'no' })),
    );
    const [succeeded, failed] = pool.recent();

    expect(succeeded).not.toHaveProperty('error');
    expect(failed).toMatchObject({ name: 'anonymous', outcome: 'failed', error: 'no' });
  });

  it("has the outcome of the last value of a mapper's Observable", () => {
    const pool = createPool();
    of(0)
      .pipe(mapConcurrent(() => of({ _tag: 'Left', left: 'no' }), { pool }))
      .subscribe();

    expect(pool.stats()).toMatchObject({ succeeded: 0, failed: 1 });
  });

  it('has nothing of the values of an earlier attempt', async () => {
    const pool = createPool();
    const task = ({ attempt }: { attempt: number }) => (attempt === 1 ? concat(of('stale'), throwError(Error)) : EMPTY);
    const call = pool.run(task, { retry: steadily(1) });
    await runOut();

    expect(await call).toEqual({ _tag: 'Right', right: undefined });
  });

  it('shows every input of a running batch as running', () => {
    const pool = createPool();
    of(0, 1, 2)
      .pipe(mapBatched(() => forever(), { pool, size: 3 }))
      .subscribe();

    expect(pool.active().map(({ state }) => state)).toEqual(['running', 'running', 'running']);
    expect(pool.stats()).toMatchObject({ running: 1, queued: 0 });
  });
});

describe('events$', () => {
  const label = (event: PoolEvent) => ('name' in event ? `${event.type} ${event.name}` : event.type);

  it('gives every subscriber the same order, even if one submits work', () => {
    const pool = createPool();
    const [first, second]: string[][] = [[], []];
    pool.events$.subscribe((event) => {
      first.push(label(event));
      if (label(event) === 'queue a') void pool.run(() => 1, { name: 'b' });
    });
    pool.events$.subscribe((event) => second.push(label(event)));
    void pool.run(() => 1, { name: 'a' });

    expect(first).toHaveLength(6);
    expect(second).toEqual(first);
  });

  it('goes on for the others when one subscriber leaves', () => {
    const pool = createPool();
    const seen: string[] = [];
    pool.events$.pipe(take(1)).subscribe();
    pool.events$.subscribe((event) => seen.push(event.type));
    void pool.run(() => 1);

    expect(seen).toEqual(['queue', 'start', 'end']);
  });

  it('does not replay what happened before the subscription', () => {
    const pool = createPool({ history: 5 });
    const seen: string[] = [];
    void pool.run(() => 1);
    pool.events$.subscribe((event) => seen.push(event.type));
    pool.resize(2);

    expect(seen).toEqual(['limit']);
  });
});
