import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { prefixOf } from '../../integrations/bullmq/layout.js';
import { start } from '../integrations/jobs/stores.js';
import { makeCertificate, startCluster } from '../support/servers.js';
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
