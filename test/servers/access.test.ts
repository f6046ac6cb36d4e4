import { once } from 'node:events';
import { readFileSync } from 'node:fs';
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
  const passedOn = { connectionName: 'a', family: 4, commandTimeout: 9_000, keepAlive: 1_000 };
  await open({ ...connection, ...passedOn, pasword: 'secret', lazyConnect: true });
  expect(warned.mock.calls.map(([message]) => message)).toEqual([
    expect.stringMatching(/"pasword".*Did you mean "password"/),
    expect.stringContaining('"lazyConnect"'),
  ]);
});
