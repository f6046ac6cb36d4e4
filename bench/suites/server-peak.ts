// The batch service's memory under the worst loads that its limits allow. It runs as the command, with a heap of
// 256 MB, and Linux says what its peak was.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';
import { withNeighbours } from '../neighbours.js';
import { inFolder } from '../stores.js';
import { defineSuite } from '../suite.js';

type Load = (service: string) => Promise<unknown>;

const cli = fileURLToPath(new URL('cli.js', import.meta.resolve('rxjs-sluice/server')));
const largestReply = 8 * 2 ** 20;

const peakUnder = (load: Load) => (): Promise<number> =>
  inFolder(async (data) => {
    const child = spawn(process.execPath, ['--max-old-space-size=256', cli, 'serve', '--port=0', `--data=${data}`]);
    const exited = once(child, 'exit');
    try {
      const [listening] = (await once(child.stdout, 'data')) as [Buffer];
      await load(/http:\S+/.exec(String(listening))![0]);
      return Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))![1]) / 1_024;
    } finally {
      child.kill('SIGKILL');
      await exited;
    }
  });

/** Sends so many inputs, each in a request of its own and all at once, and has four clients read the outputs. */
const job =
  (inputs: number, value: string, reply: Buffer): Load =>
  async (service) => {
    const webhook = createServer((request, response) => request.resume().on('end', () => response.end(reply)));
    await once(webhook.listen(0, '127.0.0.1'), 'listening');
    async function send(method: string, path: string, body?: string): Promise<{ id: string; failed: number }> {
      const response = await fetch(service + path, { method, ...(body && { body }) });
      assert.ok(response.ok);
      return (await response.json()) as never;
    }
    const url = `http://127.0.0.1:${(webhook.address() as AddressInfo).port}`;
    const { id } = await send('POST', '/job', JSON.stringify({ url, concurrency: inputs, timeout: 600_000 }));
    const put = (_: unknown, n: number): Promise<unknown> =>
      send('PUT', `/job/${id}/input`, `[{"key":"${n}","value":${value}}]`);
    await Promise.all(Array.from({ length: inputs }, put));
    await send('POST', `/job/${id}/complete`);
    const read = async (): Promise<void> =>
      (await fetch(`${service}/job/${id}/output`)).body!.pipeTo(new WritableStream());
    await Promise.all(Array.from({ length: 4 }, read));
    assert.equal((await send('GET', `/job/${id}`)).failed, 0);
    webhook.close().closeAllConnections();
  };

const nothing = Buffer.alloc(0);
const largeValue = (): string => `"€${'x'.repeat(16e6)}"`;
const textReplies: Load = (service) => job(50, '0', Buffer.from(`"€${'x'.repeat(largestReply - 5)}"`))(service);
const controlReplies: Load = (service) => job(20, '0', Buffer.from(`€${'\x01'.repeat(largestReply - 3)}`))(service);
const largeUploads: Load = (service) => job(20, largeValue(), nothing)(service);

const allAtOnce: Load = (service) =>
  withNeighbours(service, () => Promise.all([textReplies, controlReplies, largeUploads].map((load) => load(service))));

export const suite = defineSuite({
  title: 'Peak resident memory of the batch service, under the largest bodies that it takes',
  unit: 'MiB',
  sides: {
    'one small input': peakUnder(job(1, '0', nothing)),
    '50 replies of 8 MiB': peakUnder(textReplies),
    '20 replies of 8 MiB of control characters': peakUnder(controlReplies),
    '20 uploads of 16 MB': peakUnder(largeUploads),
    'all of these, beside bad neighbours': peakUnder(allAtOnce),
  },
  comparisons: [],
});
