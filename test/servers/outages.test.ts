import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { gate, start, until } from '../integrations/jobs/stores.js';
import { startServer } from '../support/servers.js';
import { open, right, started } from './support.js';

const setting = (name, on, off) => [
  ({ admin }) => admin.config('SET', name, on),
  ({ admin }) => admin.config('SET', name, off),
];

async function demote({ admin }) {
  const { connection } = await started(startServer(['requirepass never-in-step']));
  await admin.replicaof(connection.host, connection.port);
}

async function keepBusy(server) {
  server.admin.eval("local s = redis.call('TIME')[1] while redis.call('TIME')[1] - s < 3 do end", 0).catch(() => {});
  await sleep(200);
}

it.each([
  ['is out of memory', ...setting('maxmemory', 1, 0)],
  ['has too few replicas', ...setting('min-replicas-to-write', 1, 0)],
  ['is read-only', demote, ({ admin }) => admin.replicaof('NO', 'ONE')],
  ['is busy with a script', keepBusy, () => {}],
  ['is silent', (server) => server.signal('SIGSTOP'), (server) => server.signal('SIGCONT')],
])('rides out a Redis that %s', async (_, begin, end) => {
  const server = await started(startServer(['lua-time-limit 50']));
  const jobs = await open(server.connection, { lease: 1_500 });
  const held = gate();
  const worker = start(jobs, 'a', (n) => held.opened.then(() => n));
  const before = jobs.task('a')(1);
  await until(() => worker.runs.length === 1);
  await begin(server);
  const during = jobs.task('a')(2);
  await sleep(1_000);
  held.open();
  await sleep(1_000);
  await end(server);
  expect(await Promise.all([before, during, jobs.task('a')(3)])).toEqual([1, 2, 3].map(right));
  expect(worker.error).toBeUndefined();
});

it('rides out a Redis that is loading', async () => {
  const server = await started(startServer(['key-load-delay 1000', 'loading-process-events-interval-bytes 1024']));
  const jobs = await open(server.connection);
  const worker = start(jobs, 'a', String);
  await server.admin.eval("for n = 1, 1500 do redis.call('SET', 'filler' .. n, n) end", 0);
  await server.admin.bgrewriteaof();
  await until(async () => (await server.admin.info('persistence')).includes('aof_rewrite_in_progress:0'));
  const restarted = server.restart();
  expect(await jobs.task('a')(1)).toEqual(right('1'));
  await restarted;
  expect(await server.admin.info('errorstats')).toContain('LOADING');
  expect(worker.error).toBeUndefined();
});

it('keeps its connections and its jobs through a pause of the event loop', async () => {
  const { connection, admin } = await started(startServer());
  // Under this patience, a server counts as silent after 2 s.
  const jobs = await open(connection, { patience: 4_000 });
  const worker = start(jobs, 'a', String);
  await jobs.task('a')(0);
  const connections = async () => (await admin.info('stats')).match(/total_connections_received:\d+/)[0];
  await sleep(200);
  const before = await connections();
  const outcome = jobs.task('a')(1);
  await new Promise(setImmediate);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5_000);
  expect(await outcome).toEqual(right('1'));
  expect(worker.runs.map(({ context }) => context.attempt)).toEqual([1, 1]);
  expect(await connections()).toBe(before);
});

it('gives up on a connection that has gone silent', async () => {
  const server = await started(startServer());
  const jobs = await open(server.connection, { patience: 4_000 });
  server.signal('SIGSTOP');
  await expect(jobs.get('x')).rejects.toThrow(/No connection to Redis \(it did not answer for 2000 ms/);
});
