import { right } from 'fp-ts/lib/Either.js';
import { expect, it } from 'vitest';
import { processesOn } from './processes.js';
import { gate, onEachStore, start, until } from './stores.js';

onEachStore('A worker that stalls past its lease', (store) => {
  it.each([
    ['has its outcome refused', 'stallAndReturn', ['started', 'Cancelled']],
    ['is aborted when it wakes', 'stallAndWait', ['started', 'aborted', 'Cancelled']],
  ])('%s', async (_, role, events) => {
    const { spawn, logged, wake } = processesOn(store, { lease: 500, concurrency: 1 });
    const jobs = await store.open({ lease: 2_000 });
    await jobs.submit('t', 'a', { id: 'a' });
    const stalled = spawn(role);
    await until(() => logged('started').length);

    const { open, opened } = gate();
    const worker = start(jobs, 't', () => opened);
    await until(() => worker.runs.length);
    wake();
    await until(() => logged().length >= events.length);
    expect(logged(undefined, stalled).map(({ event }) => event)).toEqual(events);
    expect(await jobs.get('a')).toMatchObject({ status: 'running', attempts: 2 });

    open('fresh');
    expect(await jobs.result('a')).toEqual(right('fresh'));
  });
});
