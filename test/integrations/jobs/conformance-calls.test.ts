import { left, right } from 'fp-ts/lib/Either.js';
import { ensureOk } from 'rxjs-sluice';
import { expect, it } from 'vitest';
import { range } from '../../support/sources.js';
import { onEachStore, start } from './stores.js';

onEachStore('Calls', (store) => {
  it('take effect in the order in which they were made', async () => {
    const jobs = await store.open();
    const submit = (args) => jobs.submit('t', args, { id: 'x' });
    const calls = [submit(1), jobs.cancel('x'), jobs.retry('x'), jobs.remove('x'), submit(2), jobs.cancel('x')];

    expect(await Promise.all(calls)).toEqual([right('x'), true, true, true, right('x'), true]);
    expect(await jobs.list()).toMatchObject([{ args: 2, status: 'cancelled' }]);
  });

  it('that read see the changes that were asked for before them', async () => {
    const jobs = await store.open();
    const [, job, listed, { pending }] = await Promise.all([
      jobs.submit('t', 1, { id: 'x' }),
      jobs.get('x'),
      jobs.list(),
      jobs.counts(),
    ]);
    expect([job?.id, listed.length, pending]).toEqual(['x', 1, 1]);

    const [, cancelled] = await Promise.all([jobs.cancel('x'), jobs.get('x')]);
    expect(cancelled.status).toBe('cancelled');
  });

  it('of a task cannot share an id', async () => {
    const jobs = await store.open();

    expect(() => jobs.task('t', { id: 'x' })).toThrow('Use submit');
  });

  it('of a task leave no success behind, and every failure', async () => {
    const jobs = await store.open();
    start(await store.open(), 't', (n) => (n === 0 ? left('no') : n));

    expect(await Promise.all(range(200).map((n) => jobs.task('t')(n)))).toEqual([
      left('no'),
      ...range(199, 1).map(right),
    ]);
    expect(await jobs.list()).toMatchObject([{ args: 0, status: 'failed' }]);
  });

  it('of a handler are as far apart as its error asks', async () => {
    const jobs = await store.open();
    const times = [];
    start(jobs, 't', async () => {
      if (times.push(Date.now()) === 1)
        await ensureOk(new Response('', { status: 429, headers: { 'Retry-After': '1' } }));
    });

    expect(await jobs.task('t', { retry: 3 })()).toEqual(right(undefined));
    expect(times[1] - times[0]).toBeGreaterThanOrEqual(1_000);
  });

  it('of a handler end once `maxElapsed` has passed since the first', async () => {
    const jobs = await store.open();
    const worker = start(jobs, 't', () => left('no'));
    const retry = { retries: 10, delay: 200, factor: 1, jitter: 'none', maxElapsed: 500 };

    expect(await jobs.task('t', { retry })()).toEqual(left('no'));
    expect(worker.runs.length).toBeLessThanOrEqual(3);
  });
});
