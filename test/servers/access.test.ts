import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createTcpServer } from 'node:net';
import { createServer } from 'node:tls';
import { expect, it, onTestFinished } from 'vitest';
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
  const manual = readFileSync(new URL('../../docs/jobs.md', import.meta.url), 'utf8');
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

it('takes the options of a connection that it passes on', async () => {
  const { connection } = await started(startServer());
  const passedOn = { connectionName: 'a', family: 4, connectTimeout: 9_000, keepAlive: 1_000 };
  const jobs = await open({ ...connection, ...passedOn, maxRetriesPerRequest: null });
  start(jobs, 'a', String);
  expect(await jobs.task('a')(1)).toEqual(right('1'));
});

it.each([
  ['pasword', 'secret', /"pasword".*Did you mean "password"/],
  ['lazyConnect', true, /"lazyConnect" is not supported/],
  ['commandTimeout', 1, /"commandTimeout" is not supported/],
  ['stringNumbers', true, /"stringNumbers" is not supported/],
])('refuses a connection with %s, which would have no effect', async (name, value, message) => {
  const { connection } = await started(startServer());
  await expect(open({ ...connection, [name]: value })).rejects.toThrow(message);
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
