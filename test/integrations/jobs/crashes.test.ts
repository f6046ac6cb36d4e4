import fc from 'fast-check';
import { left, right } from 'fp-ts/lib/Either.js';
import { expect, it } from 'vitest';
import { processesOn } from './processes.js';
import { onEachStore, start, until } from './stores.js';

const CONCURRENCY = 4;

onEachStore('Crashes', (store) => {
  it('end every acknowledged job, and repeat only those in flight', async () => {
    // A cluster stays down for 2 s after a restart. Past its lease, the survivor would repeat jobs and store them
    // itself.
    const lease = store.address.connection?.nodes ? 10_000 : 2_000;
    const { spawn, logged } = processesOn(store, { lease, concurrency: CONCURRENCY });
    const moments = fc.sample(fc.noBias(fc.integer({ min: 1, max: 25 })), { seed: 20, numRuns: 7 });
    const atRandom = (event, child) => {
      const count = logged(event, child).length + moments.pop();
      return until(() => logged(event, child).length >= count);
    };
    const killed = [];
    async function killWorker() {
      const worker = spawn('work');
      await atRandom('started', worker);
      expect(await worker.kill()).toBe('SIGKILL');
      killed.push(worker.pid);
    }

    let submitter = spawn('submit');
    await Promise.all([killWorker(), killWorker()]);
    await atRandom('acknowledged', submitter);
    expect(await submitter.kill()).toBe('SIGKILL');
    submitter = spawn('submit');
    const survivor = spawn('work');
    await Promise.all([killWorker(), atRandom('acknowledged', submitter), atRandom('started', survivor)]);
    const restore = await store.interrupt();
    await restore();
    await atRandom('acknowledged', submitter);
    expect(await submitter.kill()).toBe('SIGKILL');

    const jobs = await store.open();
    const ids = logged('acknowledged').map(({ id }) => id);
    expect(await Promise.all(ids.map((id) => jobs.result(id)))).toEqual(ids.map(right));
    expect(await survivor.kill()).toBe('SIGKILL');

    const starts = logged('started');
    const repeated = starts.filter(({ id }, n) => starts.findLastIndex((later) => later.id === id) > n);
    const stored = new Set(logged('stored').map(({ id, pid }) => `${pid} ${id}`));
    expect(repeated.filter(({ pid }) => killed.includes(pid))).not.toEqual([]);
    expect(repeated.filter(({ id, pid }) => stored.has(`${pid} ${id}`))).toEqual([]);
    // The survivor's leases may run out while the store is away.
    for (const pid of [...killed, survivor.pid]) {
      expect(repeated.filter((run) => run.pid === pid).length).toBeLessThanOrEqual(CONCURRENCY);
    }
  });

  /** Submits a job, and has it kill this many workers. */
  async function afterLosses(count, options) {
    const { spawn, logged } = processesOn(store, { lease: 300, concurrency: 1 });
    const jobs = await store.open({ lease: 1_000 });
    await jobs.submit('t', 'a', { id: 'a', ...options });
    const endings = await Promise.all(Array.from({ length: count }, () => spawn('die').ended));
    expect(endings).toEqual(Array(count).fill('SIGKILL'));
    expect(logged('started')).toHaveLength(count);
    return jobs;
  }

  it('fail a job that kills a sixth worker, though it had no retries to spend', async () => {
    const jobs = await afterLosses(6, {});
    const worker = start(jobs, 't', () => 'ran');

    expect(await jobs.result('a')).toMatchObject(left({ _tag: 'Thrown', cause: { name: 'WorkerLostError' } }));
    expect([worker.runs, (await jobs.get('a')).status]).toEqual([[], 'failed']);
  });

  it('leave a job all of its retries', async () => {
    const jobs = await afterLosses(1, { retry: { retries: 2, delay: 0 } });
    const worker = start(jobs, 't', () => left('declined'));

    expect(await jobs.result('a')).toEqual(left('declined'));
    expect(worker.runs.map(({ context }) => context.attempt)).toEqual([2, 3, 4]);
  });
});
