import { expect, it } from 'vitest';
import { start, until } from '../integrations/jobs/stores.js';
import { makeCertificate, startSentinels } from '../support/servers.js';
import { lostDuring, open, right, started } from './support.js';

it.each([1, 2])('loses no job in a planned failover with %i replicas', async (replicas) => {
  const { connection, primary, sentinels } = await started(startSentinels({ replicas }));
  // The sentinel that leads is not among those given.
  const jobs = await open({ ...connection, sentinels: connection.sentinels.slice(0, 1) }, { patience: 60_000 });
  const worker = start(jobs, 'a', String);
  const outcome = await lostDuring(jobs, async () => {
    await sentinels[2].admin.call('sentinel', 'failover', 'main');
    expect(await (await open(connection)).submit('b', 1, { id: 'newcomer' })).toEqual(right('newcomer'));
    await until(async () => (await primary.admin.role())[0] === 'slave');
  });
  expect(outcome).toEqual({ lost: [], refused: [] });
  expect(await jobs.get('newcomer')).toBeDefined();
  expect(await jobs.task('a')(1)).toEqual(right('1'));
  expect(worker.error).toBeUndefined();
});

it('goes on when the primary and a sentinel die, and closes every connection', async () => {
  const { connection, primary, sentinels } = await started(startSentinels());
  const jobs = await open(connection, { patience: 100_000 });
  start(jobs, 'a', String);
  await jobs.submit('b', 1, { id: 'before' });
  await until(async () => (await primary.admin.publish('any', ''), (await primary.admin.wait(1, 100)) === 1));
  await Promise.all([primary.kill(), sentinels[0].kill()]);
  expect(await jobs.task('a')(1)).toEqual(right('1'));
  expect(await jobs.get('before')).toBeDefined();
  await jobs.close();
  await until(async () => !/ sub=2 /.test(await sentinels[1].admin.client('LIST')));
});

it('speaks TLS to the sentinels and the primary, and checks their certificates', async () => {
  const certificate = makeCertificate();
  const { connection } = await started(startSentinels({ certificate }));
  const tls = { ca: certificate.cert };
  const jobs = await open({ ...connection, tls });
  start(jobs, 'a', String);
  expect(await jobs.task('a')(1)).toEqual(right('1'));
  const switched = await open({ ...connection, tls, enableTLSForSentinelMode: true });
  expect(await switched.task('a')(2)).toEqual(right('2'));
  for (const distrust of [{ tls: {} }, { tls: {}, sentinelTLS: tls }])
    await expect(open({ ...connection, ...distrust }, { patience: 2_000 })).rejects.toThrow(/self.signed/);
  await expect(open({ ...connection, tls, name: 'other' }, { patience: 2_000 })).rejects.toThrow(/No such master/);
});
