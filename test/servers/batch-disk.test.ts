import { spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { Neighbours } from '../../bench/neighbours.js';
import { serve } from '../integrations/server/serve.js';
import { gate, newFolder, numbered, startWebhook, until } from '../integrations/server/support.js';
import { launch } from '../support/launch.js';

const MIB = 2 ** 20;
const SIZE = 64 * MIB;
const mount = (folder, then) => [
  ...['unshare', '-rm', 'sh', '-c'],
  `mount -t tmpfs -o size=${SIZE} tmpfs "$0" && ${then}`,
  folder,
];

/** A file system in a namespace of the test's own, which takes no privileges. */
async function mounted(folder) {
  const pid = await launch(mount(folder, 'echo $$ && exec cat')).printed(/(\d+)\n/);
  const wrapper = ['nsenter', '-t', pid, '-U', '-m', '--preserve-credentials', `--wd=${process.cwd()}`];
  const takeTheRest = () =>
    expect(() => writeFileSync(`/proc/${pid}/root${folder}/other`, Buffer.alloc(SIZE))).toThrow(/ENOSPC/);
  return { options: { wrapper }, takeTheRest, giveBack: () => rmSync(`/proc/${pid}/root${folder}/other`) };
}

/** The server is told that its disk is small, and SQLite's page limit does the refusing. */
function reported() {
  const preload = new URL('smallDisk.js', import.meta.url).href;
  return { options: { env: { NODE_OPTIONS: `--import=${preload}`, DISK_SIZE: String(SIZE) } }, takeTheRest() {} };
}

const [unshare, ...trial] = mount(import.meta.dirname, 'nsenter --version');
const disks = spawnSync(unshare, trial).status === 0 ? { reported, mounted } : { reported };

it.for(disks.mounted ? ['mounted'] : [])(
  'on a %s disk, keeps replies that fit neither in memory nor on the disk waiting, at no cost',
  async () => {
    const folder = newFolder();
    const [disk, { open, opened }] = [await mounted(folder), gate()];
    const server = await serve(join(folder, 'data'), disk.options);
    // Refusals, which take all the memory for replies and then need next to no room in the store.
    const hook = await startWebhook((_, out) => opened.then(() => out.writeHead(422).end('no'.padEnd(7 * MIB))));
    const neighbours = new Neighbours(server.url);
    const job = await server.create({ url: hook.url, retries: 0, timeout: 5_000 });
    for (const size of [15 * MIB, 8 * MIB, 4 * MIB]) await neighbours.stalledUpload(job.id, size);
    await job.put(numbered(2)).then(job.complete);
    disk.takeTheRest();
    open();
    expect(await until(async () => (await job.get()).waitingFor)).toContain('disk is full');
    await sleep(6_000);
    await neighbours.close();
    disk.giveBack();

    expect((await job.output()).json.map(({ error }) => error)).toEqual(Array(2).fill('The webhook answered 422: no'));
    expect(hook.calls).toHaveLength(2);
  },
);

describe.for(Object.keys(disks))('a full disk, %s', (kind) => {
  it.for([
    ['with no restart', undefined, 15 * MIB],
    ['after SIGKILL', 'SIGKILL', MIB / 16],
    ['after SIGTERM', 'SIGTERM', MIB],
  ])('gives outputs, is freed by DELETE and goes on, %s', async ([, signal, largest]) => {
    const folder = newFolder();
    const [data, disk] = [join(folder, 'data'), await disks[kind](folder)];
    const { open, opened } = gate();
    const reply = 'y'.repeat(100_000);
    const [echo, held] = [await startWebhook(), await startWebhook(() => opened.then(() => reply))];
    const silent = await startWebhook(() => gate().opened);
    const start = () => serve(data, { ...disk.options, env: { SLUICE_DRAIN: '0', ...disk.options.env } });
    let server = await start();
    const status = async (path) => (await server.send('GET', path)).status;
    const finished = await server.create({ url: echo.url });
    const stalled = await server.create({ url: held.url });
    for (const job of [finished, stalled]) await job.put(numbered(20)).then(job.complete);
    await until(async () => (await finished.get()).state === 'done');

    const hog = await server.create({ url: silent.url, concurrency: 1, timeout: 3_600_000 });
    for (let size = largest, n = 0, refusals = 0; size > 10_000; n++) {
      const put = await hog.put([{ key: `k${n}`, value: 'x'.repeat(size) }]);
      expect([201, 503]).toContain(put.status);
      // A refusal empties the log, which may make room for one more.
      refusals = put.status === 503 ? refusals + 1 : 0;
      if (refusals > 1) size >>= 2;
    }
    disk.takeTheRest();
    expect([await status('/healthz'), await status('/readyz')]).toEqual([200, 503]);
    open();
    await server.printed(/(waits for its store)/);
    if (signal) {
      await server.kill(signal);
      disk.takeTheRest();
      server = await start();
    }

    expect((await server.job(finished.id).output()).json).toEqual(numbered(20));
    expect((await server.job(hog.id).delete()).status).toBe(200);
    expect((await server.job(stalled.id).output()).json).toEqual(
      numbered(20).map(({ key }) => ({ key, value: reply })),
    );
    await until(async () => (await status('/readyz')) === 200);
    expect((await server.run({ url: echo.url }, numbered(500))).json).toEqual(numbered(500));
  });
});
