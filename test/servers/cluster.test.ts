import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { prefixOf } from '../../integrations/bullmq/layout.js';
import { start, until } from '../integrations/jobs/stores.js';
import { makeCertificate, startCluster, startClusterReplica } from '../support/servers.js';
import { behindNat } from './nat.js';
import { lostDuring, open, right, started } from './support.js';

it('finds every node from one, over TLS', async () => {
  const certificate = makeCertificate();
  const { connection, nodes } = await started(startCluster({ certificate }));
  for (const name of 'abcdefgh') {
    const jobs = await open({ nodes: connection.nodes.slice(0, 1), tls: { ca: certificate.cert } }, { name });
    start(jobs, 'a', String);
    expect(await jobs.task('a')(1)).toEqual(right('1'));
  }
  expect(await Promise.all(nodes.map(({ admin }) => admin.dbsize()))).not.toContain(0);
});

it('loses no job while its slot moves to another node', async () => {
  const { connection, nodes } = await started(startCluster());
  const jobs = await open(connection, { patience: 60_000, lease: 2_000 });
  const worker = start(jobs, 'a', String);
  const slot = await nodes[0].admin.cluster('KEYSLOT', prefixOf('jobs'));
  const [from, to] = [0, 1].map((step) => nodes[(Math.floor(slot / 5_462) + step) % 3]);
  const [fromId, toId] = await Promise.all([from, to].map(({ admin }) => admin.cluster('MYID')));
  const outcome = await lostDuring(jobs, async () => {
    await to.admin.cluster('SETSLOT', slot, 'IMPORTING', fromId);
    await from.admin.cluster('SETSLOT', slot, 'MIGRATING', toId);
    for (let keys; (keys = await from.admin.cluster('GETKEYSINSLOT', slot, 3)).length > 0; await sleep(50))
      await from.admin.call('MIGRATE', to.connection.host, to.connection.port, '', 0, 5_000, 'KEYS', ...keys);
    for (const { admin } of [to, from]) await admin.cluster('SETSLOT', slot, 'NODE', toId);
  });
  expect(outcome).toEqual({ lost: [], refused: [] });
  for (const { id, args } of await jobs.list({ limit: 1_000 })) expect(await jobs.result(id)).toEqual(right(`${args}`));
  expect(worker.error).toBeUndefined();
});

it('follows a replica that takes over, on request and when its primary dies', async () => {
  const { connection, nodes } = await started(startCluster());
  const slot = await nodes[0].admin.cluster('KEYSLOT', prefixOf('jobs'));
  const first = nodes[Math.floor(slot / 5_462)];
  const second = await started(startClusterReplica(nodes, first));
  const jobs = await open(connection, { patience: 100_000, lease: 2_000 });
  const worker = start(jobs, 'a', String);
  const outcome = await lostDuring(jobs, async () => {
    await second.admin.cluster('FAILOVER');
    await until(async () => (await first.admin.info()).includes('master_link_status:up'));
  });
  expect(outcome).toEqual({ lost: [], refused: [] });

  await jobs.submit('b', 1, { id: 'before' });
  await until(async () => (await second.admin.set(`${prefixOf('jobs')}:any`, ''), await second.admin.wait(1, 100)));
  for (const { admin } of nodes) await admin.config('SET', 'cluster-node-timeout', 2_000);
  await second.kill();
  expect(await jobs.task('a')(1)).toEqual(right('1'));
  expect(await jobs.get('before')).toBeDefined();
  expect(worker.error).toBeUndefined();
});

it('reaches the nodes through natMap', async () => {
  const { nodes } = await started(startCluster());
  const nat = await behindNat(nodes);
  const jobs = await open({ nodes: [nat.addresses[0]], natMap: (address) => nat.map[address] ?? null, family: 4 });
  start(jobs, 'a', String);
  expect(await jobs.task('a')(1)).toEqual(right('1'));
  expect(await nat.bypassing()).toEqual([]);
  expect(nat.families()).toEqual([4]);
});
