import { setTimeout as sleep } from 'node:timers/promises';
import { left, right } from 'fp-ts/lib/Either.js';
import { createPool } from 'rxjs-sluice';
import { expect, it } from 'vitest';
import { blocksOf } from '../../docs/compile.js';
import { range } from '../../support/sources.js';
import { processesOn } from './processes.js';
import { gate, onEachStore, start, until } from './stores.js';

const lostWorker = left({ cause: { name: 'WorkerLostError' } });

onEachStore('Lost workers', (store) => {
  /** Starts a worker each time that one dies, until all these jobs have ended. */
  async function supervise(spawn, jobs, ids) {
    let outcomes;
    void Promise.all(ids.map((id) => jobs.result(id))).then((all) => (outcomes = all));
    while (!outcomes) await Promise.race([spawn('poisonedSlowly').ended, until(() => outcomes)]);
    return outcomes;
  }

  it.for([1, 2])('leave the survivors all their slots, when %i have died with the same jobs', async (deaths) => {
    const { spawn, logged } = processesOn(store, { lease: 2_000, concurrency: 100 });
    const jobs = await store.open();
    await Promise.all(range(100).map((n) => jobs.submit('t', n)));
    for (const _ of range(deaths)) {
      const doomed = spawn('hang');
      await until(() => logged('started', doomed).length === 100);
      await doomed.kill();
    }
    await Promise.all(range(100, 100).map((n) => jobs.submit('t', n)));
    const { open, opened } = gate();
    const survivors = range(2).map(() => start(jobs, 't', () => opened, { concurrency: 100 }));
    await until(() => survivors.every(({ runs }) => runs.length === 100));
    const attempts = (await jobs.list({ limit: 200 })).map((job) => job.attempts);
    open();

    // None was put back on the way.
    expect(attempts.toSorted()).toEqual([...Array(100).fill(1), ...Array(100).fill(deaths + 1)]);
  });

  it.for(['first', 'last'])('fail only the killer, when it comes %s among jobs that outlast it', async (place) => {
    const { spawn } = processesOn(store, { lease: 1_000, takes: 3_000 });
    const jobs = await store.open();
    const others = range(4).map(String);
    for (const id of place === 'first' ? ['poison', ...others] : [...others, 'poison'])
      await jobs.submit('t', id, { id });
    const [killer, ...rest] = await supervise(spawn, jobs, ['poison', ...others]);

    expect(killer).toMatchObject(lostWorker);
    expect(rest).toEqual(others.map(right));
  });

  it('fail only the killers, when a second comes after the first has cost a long job three losses', async () => {
    const { spawn } = processesOn(store, { lease: 1_000, takes: 3_000 });
    const jobs = await store.open();
    for (const id of ['long', 'poison 1']) await jobs.submit('t', id, { id });
    for (const _ of range(3)) await spawn('poisonedSlowly').ended;
    await jobs.submit('t', 'poison 2', { id: 'poison 2' });

    expect(await supervise(spawn, jobs, ['long', 'poison 1', 'poison 2'])).toMatchObject([
      right('long'),
      lostWorker,
      lostWorker,
    ]);
  });
});

onEachStore('After three crashes', (store) => {
  async function afterCrashes(ids) {
    const { spawn, logged } = processesOn(store, { lease: 1_000 });
    const jobs = await store.open({ lease: 1_000 });
    for (const id of ids) await jobs.submit('t', id, { id });
    for (const _ of range(3)) {
      const doomed = spawn('hang');
      await until(() => logged('started', doomed).length === ids.length);
      await doomed.kill();
    }
    return jobs;
  }

  it('two jobs that wait for each other both finish', async () => {
    const jobs = await afterCrashes(['a', 'b']);
    const worker = start(jobs, 't', async (id) => (await until(() => worker.runs.length === 2), id));

    expect(await Promise.all(['a', 'b'].map((id) => jobs.result(id)))).toEqual(['a', 'b'].map(right));
  });

  it('a job that has finished keeps no other out', async () => {
    const jobs = await afterCrashes(['a', 'b', 'c']);
    const worker = start(jobs, 't', (id) => id, { concurrency: 1 });
    await until(() => worker.results.length === 3);

    expect(worker.runs.map(({ context }) => context.attempt)).toEqual([4, 4, 4]);
  });
});

onEachStore('Operating', (store) => {
  it("a stored rate holds when a worker's pool has been paused", async () => {
    const jobs = await store.open();
    await jobs.limit('t', { rate: { limit: 5, per: 500 } });
    await Promise.all(range(40).map((n) => jobs.submit('t', n)));
    const pool = createPool({ concurrency: 50 });
    pool.pause();
    const starts = [];
    start(jobs, 't', () => void starts.push(Date.now()), { pool });
    await until(() => pool.stats().queued > 0);
    await sleep(2_000);
    const waiting = pool.stats().queued;
    pool.resume();
    await until(() => starts.length >= 16);

    expect([waiting, starts[15] - starts[0] >= 500]).toEqual([1, true]);
  });

  it("the manual's loop retries every failed job", async () => {
    const jobs = await store.open();
    await Promise.all(range(300).map((n) => jobs.submit('t', n)));
    const worker = start(jobs, 't', () => left('down'));
    await until(() => worker.results.length === 300);
    worker.subscription.unsubscribe();
    const { code } = blocksOf('docs/jobs.md').find((block) => block.code.includes('jobs.retry('));
    const [loop] = /^for .*jobs\.retry.*$/m.exec(code);
    await new Function('jobs', `return (async () => { ${loop} })()`)(jobs);

    expect(await jobs.counts()).toMatchObject({ failed: 0 });
  });
});
