import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs, { existsSync, mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { right } from 'fp-ts/lib/Either.js';
import { openJobs } from 'rxjs-sluice/sqlite';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { connect } from '../../integrations/sqlite/driver.js';
import { hasResetRace } from '../../integrations/sqlite/loadDriver.js';
import { closeDatabase, openDatabase } from '../../integrations/sqlite/open.js';
import { tryCheckpoint } from '../../integrations/sqlite/resetRace.js';
import { JOBS_FORMAT } from '../../integrations/sqlite/schema.js';
import { range } from '../support/sources.js';
import { never, start, until } from './jobs/stores.js';

let file;
beforeEach(() => {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-sqlite-'));
  file = join(folder, 'jobs.db');
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
});

async function open(options?) {
  const jobs = await openJobs(file, options);
  onTestFinished(() => jobs.close({ timeout: 0 }));
  return jobs;
}

async function using(use) {
  const db = await connect(file);
  const value = use(db);
  db.close();
  return value;
}

const run = promisify(execFile);
const child = (role, ...args) => ['--import', 'tsx', join(import.meta.dirname, 'sqlite/child.ts'), role, file, ...args];

describe('a version 1 file', () => {
  const version1 = readFileSync(new URL('sqlite/version-1.sql', import.meta.url), 'utf8');
  const counts = { pending: 3, running: 1, completed: 2, failed: 1, cancelled: 1 };

  it('has its jobs counted, and retried', async () => {
    await using((db) => db.exec(version1));
    const jobs = await open();

    expect(await jobs.counts()).toEqual(counts);
    expect(await jobs.counts({ type: 'double' })).toEqual({ ...counts, completed: 1, failed: 0 });
    expect(await Promise.all(['failed', 'cancelled', 'completed'].map((id) => jobs.retry(id)))).toEqual([
      true,
      true,
      false,
    ]);
    expect(await jobs.counts()).toEqual({ ...counts, pending: 5, failed: 0, cancelled: 0 });
    start(jobs, 'fail', () => 'mended');
    expect(await jobs.result('failed')).toEqual(right('mended'));
  });

  it('survives a kill in the middle of its upgrade', async () => {
    const many = `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 20000)
      INSERT INTO jobs (id, type, status, priority, due_at, created_at, updated_at, policy, args)
      SELECT i, 'old', 'completed', 0, i, i, i, '', '' FROM n`;
    await using((db) => db.exec(`${version1} ${many}`));
    const upgrading = spawn(process.execPath, child('upgrade'), { stdio: 'inherit' });
    onTestFinished(() => void upgrading.kill('SIGKILL'));
    await until(() => statSync(`${file}-wal`, { throwIfNoEntry: false })?.size);
    upgrading.kill('SIGKILL');
    await once(upgrading, 'exit');

    expect(await using((db) => db.get('PRAGMA user_version').user_version)).toBe(1);
    expect(await (await open()).counts()).toEqual({ ...counts, completed: 20_002 });
    expect(await using((db) => db.get('PRAGMA integrity_check').integrity_check)).toBe('ok');
  });
});

describe('a limit', () => {
  it('keeps its window when it is set again', async () => {
    const jobs = await open();
    const limit = { rate: { limit: 3, per: 3_600_000 } };
    await jobs.limit('t', limit);
    await Promise.all(range(10).map((n) => jobs.submit('t', n)));
    const worker = start(jobs, 't', (n) => n);
    await until(() => worker.results.length >= 3);
    await jobs.limit('t', limit);
    await sleep(100);

    expect(worker.runs).toHaveLength(3);
  });

  it("gives a cancelled job's slot to the next", async () => {
    const jobs = await open();
    await jobs.limit('t', { concurrency: 1 });
    for (const id of ['a', 'b']) await jobs.submit('t', id, { id });
    const worker = start(jobs, 't', never);
    await until(() => worker.runs.length === 1);
    await jobs.cancel('a');
    await until(() => worker.runs.length === 2);
  });
});

describe('a full disk', () => {
  it.skipIf(process.platform === 'win32').each(['prune', 'remove'])('lets %s free room', async (method) => {
    const limited = ['-c', 'ulimit -f 2048 && exec "$@"', 'bash', process.execPath, ...child('fill', method)];

    expect(JSON.parse((await run('bash', limited)).stdout)).toEqual({ freed: 1, accepted: true, lost: 0 });
  });

  it('stops the file from growing before it comes, and lets freed pages be used', async () => {
    const text = 'x'.repeat(100_000);
    const jobs = await open({ patience: 200 });
    await jobs.submit('t', text, { id: 'old' });
    const statfs = vi
      .spyOn(fs, 'statfsSync')
      .mockReturnValue({ blocks: 1e6, bsize: 4096, bfree: 9, bavail: 9 } as never);
    const restore = () => (statfs.mockRestore(), syncBuiltinESMExports());
    onTestFinished(restore);
    syncBuiltinESMExports();

    await expect(jobs.submit('t', text)).rejects.toThrow(/full/);
    await jobs.remove('old');
    expect(existsSync(`${file}-reserve`)).toBe(false);
    await jobs.submit('t', text);
    restore();
    await jobs.submit('t', text);
    expect((await jobs.counts()).pending).toBe(2);
    expect(existsSync(`${file}-reserve`)).toBe(true);
  });
});

describe('a backlog that has taken all the room', () => {
  // A file system in a namespace of the test's own takes no privileges, but not every system allows one.
  const mount = ['unshare', '-rm', 'sh', '-c', 'mount -t tmpfs -o size=28m tmpfs "$0" && exec "$@"'];
  const limit = ['bash', '-c', 'ulimit -f 2048 && exec "$@"'];
  const works = ([command, ...args]) => spawnSync(command, [...args, import.meta.dirname, 'true']).status === 0;
  const bounds = [
    { bound: 'a small disk', wrapper: mount, refusal: 'disk is full' },
    { bound: 'a file-size limit', wrapper: limit, refusal: 'ulimit -f' },
  ].filter(({ wrapper }) => process.platform === 'linux' && works(wrapper));

  describe.for(bounds)('under $bound', ({ wrapper: [command, ...args], refusal }) => {
    const outputOf = async (...role) =>
      (await run(command, [...args, dirname(file), process.execPath, ...child(...role)], { timeout: 60_000 })).stdout;

    it.for(command === 'unshare' ? ['alone', 'crowded'] : ['alone'])('is drained and pruned, %s', async (company) => {
      const output = JSON.parse(await outputOf('drain', company));
      const { stored } = output;

      expect(stored).toBeGreaterThan(500);
      expect(output).toEqual({ stored, completed: stored, pruned: stored, refusal: expect.stringContaining(refusal) });
    });

    it('is worked on although new jobs compete for the pages that are pruned', async () => {
      expect(await outputOf('overload')).toBe('kept going\n');
    });
  });
});

describe('the WAL-reset race', () => {
  it('is known by the version', () => {
    expect(['3.44.5', '3.45.1', '3.50.6', '3.51.2'].filter((version) => !hasResetRace(version))).toEqual([]);
    expect(['3.44.6', '3.50.7', '3.51.3', '3.53.2', '4.0.0'].filter(hasResetRace)).toEqual([]);
  });

  it("cannot happen, for nothing commits or checkpoints in another connection's turn", async () => {
    const jobs = await open({ patience: 200 });
    const db = await openDatabase(file, JOBS_FORMAT, 1_000);
    const lock = await connect(`${file}-lock`);
    const logSize = () => statSync(`${file}-wal`).size;

    lock.exec('BEGIN IMMEDIATE');
    await expect(jobs.submit('t', 1)).rejects.toThrow('locked');
    tryCheckpoint(db);
    expect(logSize()).toBeGreaterThan(0);

    lock.exec('ROLLBACK');
    tryCheckpoint(db);
    expect(logSize()).toBe(0);
    expect(await jobs.submit('t', 1, { id: 'x' })).toEqual(right('x'));
    lock.close();
    closeDatabase(db);
  });

  it('costs no commit of several processes that write through many checkpoints', async () => {
    const outputs = await Promise.all(range(3).map(() => run(process.execPath, child('share', '2'))));

    expect(outputs.map(({ stderr }) => stderr).join()).not.toContain('SluiceWarning');
    expect(await (await open()).counts()).toMatchObject({ pending: 600 });
    expect(await using((db) => db.get('PRAGMA integrity_check'))).toMatchObject({ integrity_check: 'ok' });
  });
});
