import { left, right } from 'fp-ts/lib/Either.js';
import { expect, it } from 'vitest';
import { createPool } from '../../../index.js';
import { gate, never, onEachStore, start, until } from './stores.js';

onEachStore('Closing and outages', (store) => {
  it('stores the failure of a job that was about to fail, and starts no other', async () => {
    const jobs = await store.open();
    for (const id of ['a', 'b']) await jobs.submit('t', id, { id });
    const { open, opened } = gate();
    const worker = start(jobs, 't', () => opened.then(() => left('declined')), { concurrency: 1 });
    await until(() => worker.runs.length);
    const waiting = jobs.result('a');
    const closing = [jobs.close(), jobs.close()];
    open();
    await Promise.all(closing);

    expect(await waiting).toEqual(left('declined'));
    expect(worker).toMatchObject({ completed: true, results: [left({ input: 'a', error: 'declined' })] });
    expect(await (await store.open()).list()).toMatchObject([
      { status: 'failed', error: 'declined' },
      { status: 'pending', attempts: 0 },
    ]);
  });

  it.each([
    ['the timeout of `close`', (jobs) => jobs.close({ timeout: 10 })],
    ['unsubscribing', (jobs, worker) => (worker.subscription.unsubscribe(), jobs.close())],
  ])('aborts a job on %s, and puts it back at no cost in retries', async (_, stop) => {
    const [jobs, other] = [await store.open({ lease: 3_600_000 }), await store.open()];
    await jobs.submit('t', 0, { id: 'a', retry: { retries: 1, delay: 0 } });
    const worker = start(jobs, 't', never);
    await until(() => worker.runs.length);
    await stop(jobs, worker);

    expect(worker.runs[0].context.signal.aborted).toBe(true);
    expect((await other.get('a')).status).toBe('pending');
    start(other, 't', (_, { attempt }) => left(attempt));
    expect(await other.result('a')).toEqual(left(3));
  });

  it('lets a running handler submit while it closes', async () => {
    const jobs = await store.open();
    await jobs.submit('t', 0);
    const worker = start(jobs, 't', () => (void jobs.close(), jobs.submit('next', 0, { id: 'b' })));

    await until(() => worker.completed);
    expect(worker.results).toEqual([right('b')]);
  });

  it('puts back a job whose handler awaits one that closing keeps from starting', async () => {
    const jobs = await store.open();
    await jobs.submit('parent', 0, { id: 'a' });
    start(jobs, 'parent', jobs.task('child', { delay: 3_600_000 }));
    start(jobs, 'child', never);
    await until(async () => (await jobs.list()).length === 2);
    await jobs.close();

    expect(await (await store.open()).list()).toMatchObject([{ status: 'pending' }, { status: 'cancelled' }]);
  });

  it('follows its pool when that grows or closes, with no job ending', async () => {
    const [jobs, pool] = [await store.open(), createPool({ concurrency: 1 })];
    for (const n of [1, 2]) await jobs.submit('t', n);
    const [busy, idle] = [start(jobs, 't', never, { pool }), start(jobs, 'other', never, { pool })];
    await until(() => busy.runs.length === 1);
    pool.resize(2);
    await until(() => busy.runs.length === 2);
    await pool.close({ timeout: 0 });

    await until(() => busy.completed && idle.completed);
    expect(await jobs.list()).toMatchObject([{ status: 'pending' }, { status: 'pending' }]);
  });

  it('finishes the calls that it has, fails those who wait, and refuses more', async () => {
    const jobs = await store.open();
    await jobs.submit('t', 0, { id: 'a' });
    const waiting = jobs.result('a').catch(({ name }) => name);
    const submitting = jobs.submit('t', 0, { id: 'b' });
    await jobs.close();

    expect([await waiting, await submitting]).toEqual(['JobsClosedError', right('b')]);
    for (const call of [() => jobs.submit('t', 0), () => jobs.result('a'), () => jobs.list(), jobs.task('t')]) {
      await expect(call()).rejects.toMatchObject({ name: 'JobsClosedError' });
    }
    expect(start(jobs, 't', never).error.name).toBe('JobsClosedError');
  });

  it('rides out a brief outage', async () => {
    const [jobs, impatient] = [await store.open({ patience: 60_000 }), await store.open({ patience: 300 })];
    const { open, opened } = gate();
    const worker = start(jobs, 't', (n) => opened.then(() => n));
    const before = jobs.task('t')(1);
    await until(() => worker.runs.length);

    const restore = await store.interrupt();
    open();
    const during = jobs.task('t')(2);
    await expect(impatient.submit('other', 0)).rejects.toMatchObject({ name: 'StoreUnavailableError' });
    expect(worker.results).toEqual([]);
    await restore();

    expect([await before, await during]).toEqual([right(1), right(2)]);
    expect(worker.runs).toHaveLength(2);
    expect(worker.error).toBeUndefined();
  });

  it('tells callers and workers of a lasting outage, and still closes', async () => {
    const jobs = await store.open({ patience: 1_000, lease: 600 });
    await (await store.open()).submit('t', 0);
    const worker = start(jobs, 't', never);
    await until(() => worker.runs.length);
    await store.interrupt();

    await expect(jobs.submit('t', 0)).rejects.toMatchObject({ name: 'StoreUnavailableError' });
    await until(() => worker.error);
    expect(worker.error.name).toBe('StoreUnavailableError');
    expect(worker.runs[0].context.signal.aborted).toBe(true);
    await jobs.close();
  });

  it('does not blame the store for a stall of its own process', async () => {
    const jobs = await store.open({ patience: 1_000 });
    const submitting = jobs.submit('t', 0, { id: 'a' });
    await new Promise(setImmediate);
    const again = jobs.submit('t', 0, { id: 'b' });
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1_100);

    expect([await submitting, await again]).toEqual([right('a'), right('b')]);
  });
});
