// The steps of Redis's "Sentinel client spec", and what the lookup adds to them.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { start, until } from '../integrations/jobs/stores.js';
import { startSentinels, startServer } from '../support/servers.js';
import { useWarnings } from '../support/warnings.js';
import { behindNat } from './nat.js';
import { lostDuring, open, right, started } from './support.js';

const warnings = useWarnings();
const manual = readFileSync(new URL('../../docs/jobs.md', import.meta.url), 'utf8');
const aclOf = (user) => manual.match(new RegExp(`^ACL SETUSER (${user} .*)`, 'm'))[1].split(' ');

/** A sentinel that never starts a failover, for it cannot reach its quorum. */
const watching = ({ connection: { host, port } }, name = 'main') =>
  started(startServer([`sentinel monitor ${name} ${host} ${port} 9`], { sentinel: true }));
const through = (...sentinels) => ({ sentinels: sentinels.map(({ connection }) => connection), name: 'main' });

it('passes over sentinels that are silent or do not know the name, and says which of the two is wrong', async () => {
  const primary = await started(startServer());
  const [silent, other, good] = await Promise.all(['main', 'other', 'main'].map((name) => watching(primary, name)));
  silent.signal('SIGSTOP');
  const jobs = await open(through(silent, other, good), { patience: 60_000 });
  expect(await jobs.submit('a', 1, { id: 'x' })).toEqual(right('x'));

  await expect(open(through(other), { patience: 2_000 })).rejects.toThrow(/no sentinel knows the name "main"/);
  const unreachable = { ...through(silent), sentinelCommandTimeout: 100 };
  await expect(open(unreachable, { patience: 2_000 })).rejects.toThrow(/no sentinel could be reached/);
});

it.each([
  ['ROLE', ['+role']],
  ['INFO, for a user who may not run ROLE', ['-role']],
])('uses no server that is a replica, which it learns from %s', async (_, rules) => {
  const [named, actual] = await Promise.all([started(startServer()), started(startServer())]);
  await named.admin.acl('SETUSER', ...aclOf('jobs'), ...rules);
  await named.admin.replicaof(actual.connection.host, actual.connection.port);
  const connection = { ...through(await watching(named)), username: 'jobs', password: 'secret' };
  await expect(open(connection, { patience: 2_000 })).rejects.toThrow(/is a replica/);

  const opening = open(connection, { patience: 60_000 });
  await named.admin.replicaof('NO', 'ONE');
  expect(await (await opening).submit('a', 1, { id: 'x' })).toEqual(right('x'));
  await expect(open({ ...connection, password: 'wrong' })).rejects.toThrow(/^WRONGPASS/);
});

it('asks again when one connection drops, and moves all of them to a new address', async () => {
  const [before, after] = await Promise.all([started(startServer()), started(startServer())]);
  const sentinel = await watching(before);
  const jobs = await open({ ...through(sentinel), connectionName: 'queue' }, { patience: 60_000 });
  start(jobs, 'a', String);
  await jobs.task('a')(1);
  // This change is announced on no channel that the queue listens to.
  await sentinel.admin.call('sentinel', 'remove', 'main');
  await sentinel.admin.call('sentinel', 'monitor', 'main', after.connection.host, after.connection.port, 9);
  await before.admin.client('KILL', 'ID', (await before.admin.client('LIST')).match(/^id=(\d+).* name=queue /m)[1]);
  await until(async () => !(await before.admin.client('LIST')).includes('name=queue'));
  expect(await jobs.task('a')(2)).toEqual(right('2'));
  expect(await after.admin.dbsize()).toBeGreaterThan(0);
});

it('reaches the primary and the sentinels that it discovers through natMap', async () => {
  const { primary, sentinels } = await started(startSentinels());
  const nat = await behindNat([...sentinels, primary]);
  const jobs = await open({ sentinels: [nat.addresses[0]], name: 'main', natMap: nat.map, family: 4 });
  start(jobs, 'a', String);
  expect(await jobs.task('a')(1)).toEqual(right('1'));
  for (const { admin } of sentinels) await until(async () => / sub=2 /.test(await admin.client('LIST')));
  expect(await nat.bypassing()).toEqual([]);
  expect(nat.families()).toEqual([4]);
});

it('refuses a sentinel user that may not subscribe, unless loss is accepted', async () => {
  const sentinel = await watching(await started(startServer()));
  await sentinel.admin.acl('SETUSER', 'watcher', 'on', '>secret', 'allchannels', '+@all', '-subscribe');
  const connection = { ...through(sentinel), sentinelUsername: 'watcher', sentinelPassword: 'secret' };
  await expect(open(connection)).rejects.toThrow(/refused SUBSCRIBE.*\+subscribe.*acceptLoss/);
  const jobs = await open(connection, { acceptLoss: true });
  expect(await jobs.submit('a', 1, { id: 'x' })).toEqual(right('x'));
  expect(warnings.codes).toEqual(['SLUICE_SENTINEL_SUBSCRIBE']);
});

it("loses no job in a planned failover under the manual's ACL for sentinels", async () => {
  const { connection, replicas, sentinels } = await started(startSentinels());
  for (const { admin } of sentinels) await admin.acl('SETUSER', ...aclOf('watcher'));
  const user = { sentinelUsername: 'watcher', sentinelPassword: 'secret' };
  const jobs = await open({ ...connection, ...user }, { patience: 60_000 });
  const outcome = await lostDuring(jobs, async () => {
    await sentinels[0].admin.call('sentinel', 'failover', 'main');
    await until(
      async () =>
        (await replicas[0].admin.exists('sluice:{_jobs}:ids')) && (await replicas[0].admin.role())[0] === 'master',
    );
  });
  expect(outcome).toEqual({ lost: [], refused: [] });
  expect(warnings.codes).toEqual([]);
  const denied = (await sentinels[0].admin.acl('LOG')).map((entry) => entry[entry.indexOf('object') + 1]);
  expect(denied.filter((command) => !command.startsWith('client'))).toEqual([]);
});

const stateAt = async ({ admin }) => String(await admin.call('sentinel', 'master', 'main'));

it('goes back to a healthy primary once the chosen replica has refused its promotion', async () => {
  const { connection, replicas, sentinels } = await started(startSentinels({ failoverTimeout: 180_000 }));
  const jobs = await open(connection, { patience: 30_000 });
  await replicas[0].admin.acl('SETUSER', 'default', '-slaveof', '-replicaof');
  await sentinels[0].admin.call('sentinel', 'failover', 'main');
  await until(async () => (await stateAt(sentinels[0])).includes('wait_promotion'));
  expect(await jobs.submit('a', 1, { id: 'x' })).toEqual(right('x'));
  expect(await stateAt(sentinels[0])).toContain('failover_in_progress');
});

it('waits for a silent replica that may yet be promoted, until the failover is given up', async () => {
  const { connection, replicas, sentinels } = await started(startSentinels({ failoverTimeout: 180_000 }));
  const [hasty, patient] = await Promise.all([3_000, 60_000].map((patience) => open(connection, { patience })));
  replicas[0].signal('SIGSTOP');
  await sentinels[0].admin.call('sentinel', 'failover', 'main');
  await until(async () => (await stateAt(sentinels[0])).includes('wait_promotion'));
  const waiting = patient.submit('a', 1, { id: 'x' });
  await expect(hasty.submit('a', 1)).rejects.toThrow(/choosing a new primary/);
  await sentinels[0].admin.call('sentinel', 'set', 'main', 'failover-timeout', 1);
  expect(await waiting).toEqual(right('x'));
});

it('does not take the word of the other sentinels at once when the leader of a failover dies', async () => {
  const { connection, replicas, sentinels } = await started(startSentinels());
  const [hasty, patient] = await Promise.all([3_000, 60_000].map((patience) => open(connection, { patience })));
  replicas[0].signal('SIGSTOP');
  await sentinels[0].admin.call('sentinel', 'failover', 'main');
  await until(async () => (await stateAt(sentinels[0])).includes('wait_promotion'));
  await sentinels[0].kill();
  await expect(hasty.submit('a', 1)).rejects.toThrow(/choosing a new primary/);
  expect(await patient.submit('a', 1, { id: 'x' })).toEqual(right('x'));
});
