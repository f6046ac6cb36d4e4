import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createTcpServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { createServer } from 'node:tls';
import { expect, it, onTestFinished, vi } from 'vitest';
import { start } from '../integrations/jobs/stores.js';
import { makeCertificate, startServer } from '../support/servers.js';
import { open, right, started } from './support.js';

it('sends the name of the server over TLS', async () => {
  const names = new Set();
  const SNICallback = (name, done) => (names.add(name), done(null));
  const server = createServer({ ...makeCertificate(), SNICallback }).listen(0, 'localhost');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  await expect(open(`rediss://localhost:${server.address().port}`, { patience: 1_500 })).rejects.toThrow(/self.signed/);
  expect([...names]).toEqual(['localhost']);
});

it("works under the manual's ACL, and names what a narrower one lacks", async () => {
  const { connection, admin } = await started(startServer());
  const manual = readFileSync(new URL('../../docs/bullmq.md', import.meta.url), 'utf8');
  await admin.acl('SETUSER', ...manual.match(/^ACL SETUSER (.*)/m)[1].split(' '));
  const user = { ...connection, username: 'jobs', password: 'secret', db: 1 };
  const jobs = await open(user);
  await jobs.limit('a', { concurrency: 2 });
  start(jobs, 'a', String);
  expect(await jobs.task('a')(1)).toEqual(right('1'));
  await jobs.submit('b', 1, { id: 'x', delay: 60_000 });
  await Promise.all([jobs.cancel('x'), jobs.retry('x'), jobs.counts(), jobs.list(), jobs.remove('x')]);
  await jobs.prune({ olderThan: 0 });
  // ioredis introduces itself with commands that it can do without.
  const denied = (await admin.acl('LOG')).map((entry) => entry[entry.indexOf('object') + 1]);
  expect(denied.filter((command) => !command.startsWith('client'))).toEqual([]);

  await admin.acl('SETUSER', 'jobs', '-info');
  await expect(open(user)).rejects.toThrow(/ACL.*add \+info/);
});

it('warns of the names in a connection that have no effect, and of no others', async () => {
  const { connection } = await started(startServer());
  const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warned.mockRestore());
  const passedOn = { connectionName: 'a', family: 4, connectTimeout: 9_000, keepAlive: 1_000 };
  await open({ ...connection, ...passedOn, pasword: 'secret', lazyConnect: true });
  expect(warned.mock.calls.map(([message]) => message)).toEqual([
    expect.stringMatching(/"pasword".*Did you mean "password"/),
    expect.stringContaining('"lazyConnect"'),
  ]);
});

it.each([
  ['commandTimeout', 1],
  ['stringNumbers', true],
])("ignores ioredis's %s, with a warning", async (name, value) => {
  const { connection } = await started(startServer());
  const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warned.mockRestore());
  const jobs = await open({ ...connection, [name]: value });
  const worker = start(jobs, 'a', String);
  // An idle worker waits in a blocking command, which outlasts the timeout.
  await sleep(300);
  expect(await jobs.task('a')(1)).toEqual(right('1'));
  expect(worker.error).toBeUndefined();
  expect(warned.mock.calls.map(([message]) => message)).toEqual([expect.stringMatching(`"${name}".* ignored`)]);
});

it.each([
  ['sentinel', (address) => ({ sentinels: [address], name: 'main' })],
  ['node of a cluster', (address) => ({ nodes: [address] })],
])('gives connectTimeout to the connection that asks a %s', async (_, connectionTo) => {
  // This server never answers the TLS handshake.
  const server = createTcpServer((socket) => socket.on('error', () => {}).resume()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const connection = { ...connectionTo({ host: '127.0.0.1', port: server.address().port }), tls: {} };
  await expect(open({ ...connection, connectTimeout: 50 }, { patience: 3_000 })).rejects.toThrow(/ETIMEDOUT/);
});
