import { left, right } from 'fp-ts/lib/Either.js';
import { firstValueFrom, of, range, toArray } from 'rxjs';
import { expect, it } from 'vitest';
import { createPool, mapConcurrent, mapOrdered } from '../../../index.js';
import { gate, never, onEachStore, start, until } from './stores.js';

const HOUR = 3_600_000;
const ids = (infos) => infos.map(({ id }) => id);
const cancelled = left({ _tag: 'Cancelled', reason: expect.any(Error) });

onEachStore('Jobs', (store) => {
  it('takes a job from pending to completed, and tells any process, before and after', async () => {
    const [jobs, other] = [await store.open(), await store.open()];
    const before = Date.now();
    const { right: id } = await jobs.submit('double', 21, { priority: -3 });
    const fixed = { id, type: 'double', args: 21, priority: -3 };
    const times = { createdAt: expect.toSatisfy((at) => at >= before), updatedAt: expect.any(Number) };
    expect(await other.get(id)).toEqual({ ...fixed, ...times, status: 'pending', attempts: 0 });

    const early = other.result(id);
    const { open, opened } = gate();
    const worker = start(jobs, 'double', (n) => opened.then(() => n * 2));
    await until(() => worker.runs.length);
    expect(worker.runs[0].context).toMatchObject({ id, index: 0, attempt: 1, slot: 0 });
    expect(await other.get(id)).toMatchObject({ status: 'running', attempts: 1 });

    open();
    expect([await early, await other.result(id)]).toEqual([right(42), right(42)]);
    expect(await other.get(id)).toEqual({ ...fixed, ...times, status: 'completed', attempts: 1, result: 42 });
    await until(() => worker.results.length);
    expect(worker.results).toEqual([right(42)]);
  });

  it('gives an id to one of those who race for it, until the job is removed', async () => {
    const both = [await store.open(), await store.open()];
    const replies = await Promise.all([0, 1, 2, 3].map((n) => both[n % 2].submit(`type ${n}`, n, { id: 'a' })));

    expect(replies.filter(({ _tag }) => _tag === 'Left')).toEqual(
      Array(3).fill(left({ _tag: 'AlreadyExists', id: 'a' })),
    );
    expect((await both[0].get('a')).args).toBe(replies.findIndex(({ _tag }) => _tag === 'Right'));
    expect([await both[0].remove('a'), await both[0].remove('a')]).toEqual([true, false]);
    expect(await both[1].submit('again', 9, { id: 'a' })).toEqual(right('a'));
  });

  it('knows nothing of an id that was never submitted', async () => {
    const jobs = await store.open();

    expect([await jobs.get('a'), await jobs.cancel('a')]).toEqual([undefined, false]);
    expect(await jobs.result('a')).toEqual(left({ _tag: 'NotFound', id: 'a' }));
  });

  it('ends the wait, and not the job, on the signal of `result`', async () => {
    const jobs = await store.open();
    await jobs.submit('t', 1, { id: 'a' });
    const controller = new AbortController();
    const waiting = jobs.result('a', { signal: controller.signal });
    controller.abort('bored');

    expect(await waiting).toEqual(left({ _tag: 'Cancelled', reason: 'bored' }));
    expect((await jobs.get('a')).status).toBe('pending');
  });

  it('runs higher priorities first, and equal ones in order', async () => {
    const jobs = await store.open();
    const priorities = [0, -1_000_000, 5, 0, 1_000_000, 5, -1];
    for (const [n, priority] of priorities.entries()) await jobs.submit('t', n, { priority });
    const worker = start(jobs, 't', (n) => n, { concurrency: 1 });

    await until(() => worker.results.length === 7);
    expect(worker.results).toEqual([4, 2, 5, 0, 3, 6, 1].map(right));
  });

  it('starts no job before its delay, nor one of another type', async () => {
    const jobs = await store.open();
    const worker = start(jobs, 't', () => Date.now());
    const before = Date.now();
    await jobs.submit('t', 0, { id: 'far', delay: 2 ** 32, priority: 9 });
    await jobs.submit('other', 0, { id: 'other' });
    await jobs.submit('t', 0, { id: 'near', delay: 200 });

    expect((await jobs.result('near')).right).toBeGreaterThanOrEqual(before + 200);
    expect(worker.runs).toHaveLength(1);
    expect(ids(await jobs.list({ status: 'pending' }))).toEqual(['far', 'other']);
  });

  it('times each attempt out, and aborts its signal', async () => {
    const jobs = await store.open();
    const worker = start(jobs, 't', never);
    await jobs.submit('t', 'x', { id: 'a', timeout: 20, retry: { retries: 1, delay: 0 } });
    const error = { _tag: 'TimedOut', timeout: 20 };

    expect(await jobs.result('a')).toEqual(left(error));
    await until(() => worker.results.length);
    expect(worker.results).toEqual([left({ input: 'x', index: 1, attempts: 2, error })]);
    expect(worker.runs.map(({ context }) => context.signal.aborted)).toEqual([true, true]);
  });

  it('keeps a backoff and the count of retries in the store', async () => {
    const first = await store.open();
    await first.submit('t', 0, { id: 'a', retry: { retries: 2, delay: 100, jitter: 'none' } });
    const times = [];
    const fail = (_, { attempt }) => (times.push(Date.now()), left(`attempt ${attempt}`));
    const worker = start(first, 't', (_, context) => (void first.close(), fail(_, context)));
    await until(() => worker.completed);

    const second = await store.open();
    expect(await second.get('a')).toMatchObject({ status: 'pending', attempts: 1, error: 'attempt 1' });
    start(second, 't', fail);
    expect(await second.result('a')).toEqual(left('attempt 3'));
    expect(times[1] - times[0]).toBeGreaterThanOrEqual(100);
    expect(times[2] - times[1]).toBeGreaterThanOrEqual(200);
  });

  it('forgets the error of a job that a retry completes', async () => {
    const jobs = await store.open();
    start(jobs, 't', (_, { attempt }) => (attempt === 1 ? left('not yet') : of('progress', 'done')));
    await jobs.submit('t', 0, { id: 'a', retry: 1 });

    expect(await jobs.result('a')).toEqual(right('done'));
    expect(await jobs.get('a')).toMatchObject({ attempts: 2, error: undefined });
  });

  it('lists by status and type in order of submission, and prunes only what ended long enough ago', async () => {
    const jobs = await store.open();
    for (const id of ['e', 'd', 'c', 'b', 'a']) await jobs.submit(id < 'c' ? 'idle' : 'busy', id, { id });
    await jobs.cancel('a');
    const worker = start(jobs, 'busy', (id) => (id === 'e' ? 1 : id === 'd' ? left(1) : never()));
    await until(() => worker.results.length === 2 && worker.runs.length === 3);
    const listed = async (options?) => ids(await jobs.list(options)).join('');

    const statuses = ['completed', 'failed', 'running', 'pending', 'cancelled'];
    expect(await Promise.all(statuses.map((status) => listed({ status })))).toEqual([...'edcba']);
    expect(await listed()).toBe('edcba');
    expect(await listed({ type: 'idle' })).toBe('ba');
    expect(await listed({ type: 'idle', status: 'failed' })).toBe('');
    expect(await listed({ limit: 2, offset: 1 })).toBe('dc');
    expect(await listed({ limit: Infinity, offset: 4 })).toBe('a');
    expect(await listed({ limit: 0 })).toBe('');
    expect([await jobs.cancel('e'), await jobs.cancel('d'), await jobs.cancel('a')]).toEqual([false, false, false]);
    expect([await jobs.prune({ olderThan: HOUR }), await jobs.prune({ olderThan: 0 })]).toEqual([0, 3]);
    expect(await listed()).toBe('cb');
  });

  it('never runs a job that was cancelled while it waited', async () => {
    const jobs = await store.open();
    await jobs.submit('t', 0, { id: 'due' });
    await jobs.submit('t', 0, { id: 'delayed', delay: HOUR });
    await jobs.submit('t', 1, { id: 'last' });
    expect([await jobs.cancel('due'), await jobs.cancel('delayed')]).toEqual([true, true]);
    const worker = start(jobs, 't', (n) => n, { concurrency: 1 });

    expect(await Promise.all(['due', 'delayed', 'last'].map((id) => jobs.result(id)))).toEqual([
      cancelled,
      cancelled,
      right(1),
    ]);
    expect(worker.runs).toHaveLength(1);
  });

  it.each([
    ['cancel', cancelled],
    ['remove', left({ _tag: 'NotFound', id: 'a' })],
  ])('aborts a running job on a `%s` from elsewhere, and does not retry it', async (member, outcome) => {
    const [jobs, other] = [await store.open({ lease: HOUR }), await store.open()];
    const worker = start(jobs, 't', never);
    await jobs.submit('t', 'x', { id: 'a', retry: 3 });
    await until(() => worker.runs.length);

    expect(await other[member]('a')).toBe(true);
    await until(() => worker.results.length);
    expect(worker.runs.map(({ context }) => context.signal.aborted)).toEqual([true]);
    expect(worker.results).toEqual([left({ input: 'x', index: 0, attempts: 1, error: cancelled.left })]);
    expect(await jobs.result('a')).toEqual(outcome);
  });

  it('gives a mapper a task, whose jobs two workers share and run once each', async () => {
    const jobs = await store.open();
    const square = (n) => (n === 3 ? left('three') : n * n);
    const workers = [start(jobs, 't', square), start(await store.open(), 't', square)];
    const run = (task) => firstValueFrom(range(100).pipe(mapOrdered(task, 16), toArray()));

    expect(await run(jobs.task('t'))).toEqual(await run(square));
    expect(workers.flatMap(({ runs }) => runs)).toHaveLength(100);
  });

  it('cancels the job of a task that is aborted, even just before `close`', async () => {
    const [jobs, other] = [await store.open(), await store.open()];
    const subscription = of(1)
      .pipe(mapConcurrent(jobs.task('t')))
      .subscribe();
    await until(async () => (await other.list()).length);
    subscription.unsubscribe();
    await jobs.close();

    expect(await other.list()).toMatchObject([{ status: 'cancelled' }]);
  });

  it('cancels the job of a task that is aborted while it is being stored', async () => {
    const [jobs, other] = [await store.open(), await store.open()];
    of(1)
      .pipe(mapConcurrent(jobs.task('t')))
      .subscribe()
      .unsubscribe();
    await jobs.close();

    expect(await other.list()).toMatchObject([{ status: 'cancelled' }]);
  });

  it('reaches its concurrency, and takes no job beyond it', async () => {
    const jobs = await store.open();
    for (let n = 0; n < 5; n++) await jobs.submit('t', n);
    const worker = start(jobs, 't', never, { concurrency: 3 });
    await until(() => worker.runs.length >= 3);

    expect(await jobs.list({ status: 'running' })).toHaveLength(3);
  });

  it("shares a pool's limit and resources between workers", async () => {
    const jobs = await store.open();
    const pool = createPool({ concurrency: 2, resource: { create: () => 'connection' } });
    const { open, opened } = gate();
    const workers = ['a', 'b'].map((type) => start(jobs, type, (_, c) => opened.then(() => c.resource), { pool }));
    const outcomes = Promise.all([...'aaabbb'].map((type) => jobs.task(type)()));
    await until(() => pool.stats().running === 2 && pool.stats().queued === 2);

    expect(workers.flatMap(({ runs }) => runs)).toHaveLength(2);
    open();
    expect(await outcomes).toEqual(Array(6).fill(right('connection')));
  });

  it('spends a retry on each resource that cannot be made', async () => {
    const jobs = await store.open();
    const pool = createPool({ resource: { create: () => Promise.reject('refused') } });
    start(jobs, 't', () => 1, { pool });
    await jobs.submit('t', 0, { id: 'a', retry: { retries: 1, delay: 0, resetAfter: HOUR } });

    expect(await jobs.result('a')).toEqual(left({ _tag: 'Thrown', cause: 'refused' }));
    expect((await jobs.get('a')).attempts).toBe(2);
  });

  it('completes a worker whose pool has closed, and puts its job back', async () => {
    const jobs = await store.open();
    const pool = createPool();
    await pool.close();
    const worker = start(jobs, 't', () => 1, { pool });
    await jobs.submit('t', 0, { id: 'a' });

    await until(() => worker.completed);
    expect([worker.runs, (await jobs.get('a')).status]).toEqual([[], 'pending']);
  });
});
