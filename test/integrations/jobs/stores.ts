import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { afterAll, afterEach, beforeAll, beforeEach, describe, vi } from 'vitest';
import { connect } from '../../../integrations/sqlite/driver.js';
import { lacksRedis, startRedis } from '../../support/redis.js';
import { startCluster } from '../../support/servers.js';
import { openAt } from './open.js';

/** Waits on a condition. The limit only ends a hang. */
export const until = (condition) => vi.waitUntil(condition, { timeout: 60_000, interval: 10 });

export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

export const never = () => new Promise(() => {});

/** Starts a worker, and records what it does. */
export function start(jobs, type, handler, options?) {
  const seen = { runs: [], results: [], error: undefined, completed: false };
  const recorded = (args, context) => (seen.runs.push({ args, context }), handler(args, context));
  const subscription = jobs.work(type, recorded, options).subscribe({
    next: (result) => seen.results.push(result),
    error: (error) => (seen.error = error),
    complete: () => (seen.completed = true),
  });
  return Object.assign(seen, { subscription });
}

function useStore(kind) {
  let redis;
  let cleanups;
  const store = {
    folder: '',
    /** What `openAt` needs, in any process. Each test has an empty queue. */
    address: undefined,
    afterTest: (cleanup) => cleanups.push(cleanup),
    async open(options = {}) {
      const jobs = await openAt(store.address, options);
      store.afterTest(() => jobs.close({ timeout: 0 }));
      return jobs;
    },
    /** Kills Redis, or holds SQLite's write lock. Gives the function that ends the outage. */
    async interrupt() {
      let end = redis?.restart;
      if (redis) await redis.kill();
      else {
        // Within one process, only connections of the same copy of SQLite see each other's locks.
        const database = await connect(store.address.file);
        database.exec('PRAGMA busy_timeout = 30000; BEGIN IMMEDIATE');
        end = () => (database.exec('ROLLBACK'), database.close());
      }
      let ended;
      const restore = () => (ended ??= Promise.resolve(end()));
      store.afterTest(restore);
      return restore;
    },
  };

  if (kind !== 'SQLite') {
    beforeAll(async () => void (redis = await (kind === 'Cluster' ? startCluster() : startRedis())));
    afterAll(() => redis?.stop());
  }
  beforeEach(() => {
    const folder = (store.folder = mkdtempSync(join(tmpdir(), 'sluice-jobs-')));
    store.address = redis ? { connection: redis.connection, name: basename(folder) } : { file: join(folder, 'db') };
    cleanups = [() => rmSync(folder, { recursive: true, force: true })];
  });
  afterEach(async () => {
    for (const cleanup of cleanups.reverse()) await cleanup();
  });
  return store;
}

/** Declares the same tests for every store. A cluster is slow to form, so it is left to `npm run test:servers`. */
export function onEachStore(suite, tests) {
  if (process.env.SLUICE_TEST_CLUSTER) return void describe(`${suite} on Cluster`, () => tests(useStore('Cluster')));
  describe(`${suite} on SQLite`, () => tests(useStore('SQLite')));
  describe.skipIf(lacksRedis(`${suite} on BullMQ`))(`${suite} on BullMQ`, () => tests(useStore('BullMQ')));
}
