import { left } from 'fp-ts/lib/Either.js';
import { createPool, type PoolEvent } from 'rxjs-sluice';
import { describe, expect, it, vi } from 'vitest';
import { advance, forever, now, sleep, useVirtualTime } from '../support/time.js';
import { endings, failsOnce, steadily, untilAborted } from './support.js';

useVirtualTime();

describe('reports', () => {
  it('count each task once in stats', async () => {
    const { run, stats } = createPool({ concurrency: 1 });
    const calls = [
      run(failsOnce),
      run(failsOnce, { retry: steadily(5) }),
      run(untilAborted, { timeout: 9 }),
      run(forever, { maxWait: 1 }),
      run(forever, { signal: AbortSignal.abort() }),
    ];
    expect(stats()).toMatchObject({ running: 1, queued: 1, delayed: 1 });
    await endings(...calls);
    expect(stats()).toEqual({
      limit: 1,
      running: 0,
      queued: 0,
      delayed: 0,
      paused: false,
      resources: 0,
      submitted: 5,
      succeeded: 1,
      failed: 1,
      timedOut: 1,
      cancelled: 1,
      rejected: 1,
      retried: 1,
      abandoned: 0,
    });
  });

  it('list what runs and waits', async () => {
    const { run, active } = createPool({ concurrency: 1, history: 1 });
    void run(forever);
    void run(forever, { name: 'next', priority: 2 });
    void run(forever, { delay: 99 });
    await advance(7);
    expect(active()).toMatchObject([
      { id: 0, name: 'forever', state: 'running', slot: 0, attempts: 1, waited: 0, duration: 7 },
      { id: 1, name: 'next', state: 'queued', slot: undefined, priority: 2, waited: 7, duration: 0 },
      { id: 2, state: 'delayed', attempts: 0 },
    ]);
  });

  it.for([0, 2])('keep the last %i records', async (history) => {
    const { run, recent } = createPool({ concurrency: 1, history });
    await endings(
      run(() => sleep(10)),
      run(() => sleep(5)),
      run(() => left('no')),
    );
    const records = [
      { id: 1, outcome: 'succeeded', waited: 10, duration: 5 },
      { id: 2, outcome: 'failed', error: 'no', waited: 15 },
    ];
    expect(recent()).toMatchObject(records.slice(0, history));
  });

  it('stream each event, and complete on close', async () => {
    const pool = createPool({ concurrency: 1 });
    const seen: string[] = [];
    pool.events$.subscribe({
      next: ({ type }) => seen.push(`${type} @${now()}`),
      complete: () => seen.push('complete'),
    });
    await endings(pool.run((context) => sleep(10).then(() => failsOnce(context)), { retry: steadily(5) }));
    pool.resize(2);
    pool.resize(2);
    await pool.close();
    expect(seen).toEqual([
      'queue @0',
      'start @0',
      'retry @10',
      'queue @15',
      'start @15',
      'end @25',
      'limit @25',
      'complete',
    ]);
    const complete = vi.fn();
    pool.events$.subscribe({ complete });
    expect(complete).toHaveBeenCalledOnce();
  });

  it('give a new subscriber no event from before its time', () => {
    const pool = createPool();
    const first = pool.events$.subscribe();
    void pool.run(() => first.unsubscribe());
    const seen: PoolEvent[] = [];
    pool.events$.subscribe((event) => seen.push(event));
    pool.resize(1);
    expect(seen).toEqual([{ type: 'limit', limit: 1, previous: 8 }]);
  });
});
