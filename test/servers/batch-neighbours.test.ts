// One client, job or webhook must delay only itself. No neighbour here ever times out, so a job that had to wait for
// one would not end.
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { addEveryKind, Neighbours } from '../../bench/neighbours.js';
import { serve } from '../integrations/server/serve.js';
import { gate, newFolder, numbered, startServer, startWebhook, until } from '../integrations/server/support.js';
import { seeded } from '../support/backend.js';

const MIB = 2 ** 20;
const sized = (count, bytes) => numbered(count).map(({ key }) => ({ key, value: key.padEnd(bytes, '€x') }));
const spoolFiles = (data) => readdirSync(data).filter((name) => name.includes('spool'));

function neighboursOf({ url }) {
  const neighbours = new Neighbours(url);
  onTestFinished(() => neighbours.close());
  return neighbours;
}

/** The command, with a heap of 256 MB and 1,024 file descriptors. */
const serveSmall = () =>
  serve(newFolder(), {
    wrapper: ['sh', '-c', 'ulimit -n 1024 && exec "$@"', 'sh'],
    env: { NODE_OPTIONS: '--max-old-space-size=256' },
  });

it('serves every output while ten clients have stopped reading one of 12 MB', async () => {
  const [server, hook] = [await startServer(), await startWebhook()];
  const neighbours = neighboursOf(server);
  const id = await neighbours.jobWithOutput(12e6);
  for (const _ of numbered(10)) await neighbours.stalledReader(id);

  expect((await server.run({ url: hook.url }, numbered(2_000))).json).toEqual(numbered(2_000));
  expect((await server.job(id).output()).json[0].value === '\x01'.repeat(2e6)).toBe(true);
  expect(server.lines.join()).not.toContain('drop');
});

it.for([1, 8])('takes uploads of any size while %i have stalled after 9 MiB, and leaves no file', async (stalled) => {
  const [server, hook] = [await startServer(), await startWebhook(({ body }) => String(body.length))];
  const neighbours = neighboursOf(server);
  const { id } = await server.create({ url: hook.url });
  for (const _ of numbered(stalled)) await neighbours.stalledUpload(id, 9 * MIB);

  for (const length of [230_000, 15 * MIB]) {
    const { json } = await server.run({ url: hook.url }, [{ key: 'k', value: 'x'.repeat(length) }]);
    expect(json).toEqual([{ key: 'k', value: length + 2 }]);
  }
  expect(server.lines.join()).not.toContain('drop');
  expect(spoolFiles(server.data).length > 0).toBe(stalled > 1);
  await neighbours.close();
  await until(() => spoolFiles(server.data).length === 0);
});

it("takes a job's replies while another's webhook has sent 5 MiB of each and stalls", async () => {
  const [server, hook] = [await startServer(), await startWebhook()];
  await neighboursOf(server).stalledReplies(16, 5 * MIB);
  const inputs = [...sized(40, 50_000), { key: 'large', value: 'x'.repeat(7 * MIB) }];

  expect((await server.run({ url: hook.url }, inputs)).json).toEqual(inputs);
});

it('logs the replies that time out half sent, once', async () => {
  const hook = await startWebhook((_, response) => (response.write(Buffer.alloc(MIB)), response));
  const server = await startServer();
  await server.run({ url: hook.url, timeout: 2_000, retries: 0 }, numbered(3));

  expect(server.lines.filter((line) => line.includes('timed out after 1,048,576 bytes'))).toHaveLength(1);
});

it('gives a job its whole concurrency beside one that hangs and wants more sockets than there are', async () => {
  const { open, opened } = gate();
  const hook = await startWebhook(({ body }) => (hook.open === 50 && open(), opened.then(() => body)));
  const server = await serveSmall();
  await neighboursOf(server).hangingWebhook(1_000, 600);

  expect((await server.run({ url: hook.url, concurrency: 50 }, numbered(200))).json).toEqual(numbered(200));
});

it.for([1, 2])('finishes a healthy job beside every kind of bad neighbour at once (seed %i)', async (seed) => {
  const [server, hook] = [await serveSmall(), await startWebhook()];
  const random = seeded(seed);
  await addEveryKind(neighboursOf(server), random);
  const inputs = numbered(400).map(({ key }) => ({ key, value: key.padEnd(2 ** (16 * random()), '€"') }));
  inputs.push({ key: 'large', value: '€'.repeat(1e6) });

  expect((await server.run({ url: hook.url, retries: 0 }, inputs)).json).toEqual(inputs);
  expect((await server.send('GET', '/readyz')).status).toBe(200);
  expect((await server.kill('SIGKILL')).output).not.toContain('drop');
});

it('removes the files of bodies that a crash has left', async () => {
  const data = newFolder();
  writeFileSync(join(data, 'batches.db-spool-0'), 'half an upload');
  await startServer({ data });

  expect(spoolFiles(data)).toEqual([]);
});

it('after a minute drops a stalled reader and a stalled upload, and no client that is slow', async () => {
  const [server, hook] = [await startServer(), await startWebhook()];
  const neighbours = neighboursOf(server);
  const [id, open] = [await neighbours.jobWithOutput(12e6), await server.create({ url: hook.url })];
  const [stalled, slow] = [await neighbours.stalledReader(id), await neighbours.stalledReader(id)];
  const refusal = buffer(await neighbours.stalledUpload(open.id, MIB));
  const waitingReader = open.output();
  const slowUpload = connect(Number(new URL(server.url).port), '127.0.0.1');
  onTestFinished(() => void slowUpload.destroy());
  slowUpload.write(`PUT /job/${open.id}/input HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n`);
  const sendChunk = (text) => slowUpload.write(`${text.length.toString(16)}\r\n${text}\r\n`);
  sendChunk(' '.repeat(MIB));

  // At 10 kB a second, Node itself sees no progress for minutes. Only Linux tells that the reader moves.
  const bytesPerStep = process.platform === 'linux' ? 1_000 : 10_000;
  const drops = () => server.lines.filter((line) => line.includes('drop'));
  for (let after = 0; after < 60; after += Number(drops().length >= 2)) {
    slow.read(bytesPerStep);
    sendChunk(' ');
    await sleep(100);
  }
  sendChunk('[]');
  sendChunk('');

  expect(drops().sort()).toEqual([
    'An upload is dropped: nothing came for 60 s, after 1,048,576 bytes',
    `Job ${id} drops a reader that has read nothing for 60 s`,
  ]);
  expect(String(await refusal)).toMatch(/^HTTP\/1.1 408 /);
  expect((await buffer(stalled).catch(() => '')).length).toBeLessThan(12e6);
  expect(String(await buffer(slow)).slice(-10)).toBe('}]\n\r\n0\r\n\r\n');
  expect(String(await once(slowUpload, 'data'))).toMatch(/^HTTP\/1.1 201 /);
  await open.complete();
  expect((await waitingReader).json).toEqual([]);
});
