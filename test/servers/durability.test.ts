import { expect, it } from 'vitest';
import { until } from '../integrations/jobs/stores.js';
import { startServer } from '../support/servers.js';
import { open, right, started } from './support.js';

const has = async ({ admin }, text) => (await admin.info()).includes(text);

async function withReplica() {
  const primary = await started(startServer(['appendonly no']));
  const { host, port } = primary.connection;
  const replica = await started(startServer([`replicaof ${host} ${port}`]));
  await until(() => has(replica, 'master_link_status:up'));
  return { primary, replica };
}

it.each([
  [['appendonly no'], 'appendonly yes'],
  [['maxmemory 100mb', 'maxmemory-policy allkeys-lru'], 'maxmemory-policy noeviction'],
  [['maxmemory 100mb', 'maxmemory-policy volatile-lru'], 'maxmemory-policy noeviction'],
])('refuses a Redis with %j and names the setting, unless loss is accepted', async (settings, remedy) => {
  const { connection, admin } = await started(startServer(settings));
  await expect(open(connection)).rejects.toMatchObject({
    name: 'StoreUnsafeError',
    message: expect.stringMatching(`${remedy}.*acceptLoss: true`),
  });
  expect(await admin.dbsize()).toBe(0);
  await expect(open(connection, { acceptLoss: 'false' })).rejects.toThrow('acceptLoss must be');

  const jobs = await open(connection, { acceptLoss: true });
  expect(await jobs.submit('a', 1, { id: 'x' })).toEqual(right('x'));
});

it('takes an eviction policy that has no memory limit to act on', async () => {
  const jobs = await open((await started(startServer(['maxmemory-policy allkeys-lru']))).connection);
  expect(await jobs.submit('a', 1, { id: 'x' })).toEqual(right('x'));
});

it('keeps every acknowledged job through a kill of a Redis that it takes', async () => {
  const server = await started(startServer());
  const jobs = await open(server.connection);
  await Promise.all(Array.from({ length: 100 }, (_, n) => jobs.submit('a', n)));
  await server.restart();
  expect(await jobs.counts()).toMatchObject({ pending: 100 });
});

it('does not refuse on a reconnect', async () => {
  const { connection, admin } = await started(startServer());
  const jobs = await open(connection);
  await admin.config('SET', 'appendonly', 'no');
  await admin.client('KILL', 'TYPE', 'normal');
  expect(await jobs.submit('a', 1, { id: 'x' })).toEqual(right('x'));
});

it('takes a replica in place of an append-only file, even while it is down', async () => {
  const { primary, replica } = await withReplica();
  await open(primary.connection);
  await replica.kill();
  await until(() => has(primary, 'connected_slaves:0'));
  const jobs = await open(primary.connection);
  expect(await jobs.submit('a', 1, { id: 'x' })).toEqual(right('x'));
});

it('takes a replica that only the sentinels remember', async () => {
  const { primary, replica } = await withReplica();
  const { host, port } = primary.connection;
  const sentinel = await started(startServer([`sentinel monitor main ${host} ${port} 9`], { sentinel: true }));
  await until(() => has(sentinel, 'slaves=1'));
  await replica.kill();
  await primary.restart();
  const jobs = await open({ sentinels: [sentinel.connection], name: 'main' });
  expect(await jobs.submit('a', 1, { id: 'x' })).toEqual(right('x'));
});
