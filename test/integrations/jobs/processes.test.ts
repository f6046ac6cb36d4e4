import { setTimeout as sleep } from 'node:timers/promises';
import { left, right } from 'fp-ts/lib/Either.js';
import { expect, it } from 'vitest';
import { range } from '../../support/sources.js';
import { processesOn } from './processes.js';
import { onEachStore, start, until } from './stores.js';

onEachStore('Among processes', (store) => {
  it('one job that kills its process fails alone', async () => {
    const { spawn } = processesOn(store, { lease: 500 });
    const jobs = await store.open();
    const ids = ['poison', ...range(20).map(String)];
    for (const id of ids) await jobs.submit('t', id, { id });
    let outcomes;
    void Promise.all(ids.map((id) => jobs.result(id))).then((all) => (outcomes = all));
    while (!outcomes) await Promise.race([spawn('poisoned').ended, until(() => outcomes)]);

    expect(outcomes[0]).toMatchObject(left({ cause: { name: 'WorkerLostError' } }));
    expect(outcomes.slice(1)).toEqual(ids.slice(1).map(right));
  });

  it("three workers keep to a limit, and a killed one's share comes back", async () => {
    const { spawn, logged } = processesOn(store, { lease: 1_000 });
    const jobs = await store.open();
    await jobs.limit('t', { concurrency: 4 });
    for (const n of range(4)) await jobs.submit('t', n);
    const doomed = spawn('hang');
    await until(() => logged('started').length === 4);
    await jobs.limit('t', { concurrency: 4, rate: { limit: 20, per: 500 } });
    for (const n of range(60)) await jobs.submit('t', n);
    for (const _ of range(3)) spawn('timed');
    await doomed.kill();
    await until(async () => (await jobs.counts()).completed === 64);

    let running = 0;
    const events = logged().filter(({ pid, event }) => pid !== doomed.pid && event !== 'stored');
    const peak = Math.max(...events.map(({ event }) => (running += event === 'started' ? 1 : -1)));
    const starts = events.filter(({ event }) => event === 'started').map(({ at }) => at);
    expect([peak > 1, peak <= 4]).toEqual([true, true]);
    // 64 starts need four windows. A handler begins a little after its start is stored, hence the margin.
    expect(starts.at(-1) - starts[0]).toBeGreaterThan(1_250);
  });

  it('an outcome is not pruned while the process that awaits it stalls', async () => {
    const { spawn, logged, wake } = processesOn(store, {});
    const jobs = await store.open({ keep: { completed: 0 } });
    await jobs.submit('t', 0, { id: 'awaited' });
    spawn('await');
    await until(() => logged('waiting').length);
    start(jobs, 't', () => 'kept');
    await sleep(2_500);
    wake();
    await until(() => logged('outcome').length);

    expect(logged('outcome')[0].id).toEqual(right('kept'));
  });
});

onEachStore('Beside a job that never ends', (store) => {
  it('jobs that lost their worker all run, and are taken no more often than need be', async () => {
    const { spawn, logged } = processesOn(store, { lease: 300 });
    const jobs = await store.open();
    for (const n of range(6)) await jobs.submit('t', n);
    const doomed = spawn('hang');
    await until(() => logged('started').length === 6);
    await doomed.kill();
    await jobs.submit('t', 'endless', { priority: 1 });
    const survivor = spawn('hang');
    await until(() => logged('started', survivor).length === 7);

    expect(Math.max(...(await jobs.list()).map(({ attempts }) => attempts))).toBeLessThanOrEqual(3);
  });
});
