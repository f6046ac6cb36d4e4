// Planned failovers that meet a submitter whose event loop is busy.
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { start, until } from '../integrations/jobs/stores.js';
import { startSentinels } from '../support/servers.js';
import { lostDuring, open, right, started } from './support.js';

const FAILOVERS = Number(process.env.SLUICE_TEST_FAILOVERS ?? 3);

const pause = (duration) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, duration);

/** Runs a command without a turn of the event loop. */
const callNow = ({ connection: { host, port } }, ...command) =>
  execFileSync('redis-cli', ['-h', host, '-p', String(port), ...command], { encoding: 'utf8' });

function pauseUntil(condition) {
  for (let tries = 0; !condition(); tries++, pause(20)) if (tries > 3_000) throw new Error(`Never true: ${condition}`);
}

function isPrimary(server) {
  try {
    return callNow(server, 'role').startsWith('master');
  } catch (error) {
    // A sentinel drops the clients of a replica as it promotes it.
    if (/reset by peer|closed the connection/.test(error.stderr)) return false;
    throw error;
  }
}
const namedBy = (sentinel) => Number(callNow(sentinel, 'sentinel', 'master', 'main').match(/^port\n(\d+)/m)[1]);

it.each([
  ['for 150 ms', () => pause(150)],
  ['until the replica is promoted', ({ replicas }) => pauseUntil(() => isPrimary(replicas[0]))],
  [
    'until the failover is over',
    ({ primary, sentinels }) => pauseUntil(() => namedBy(sentinels[2]) !== primary.connection.port),
  ],
])('loses none of 50 jobs that are submitted after the event loop was busy %s', async (_, beBusy) => {
  const group = await started(startSentinels());
  const jobs = await open(group.connection, { patience: 60_000 });
  await jobs.submit('a', 0);
  await sleep(200);
  // With this reply waiting, the primary's socket is read before any sentinel's.
  const earlier = jobs.get('any');
  pause(50);
  callNow(group.sentinels[2], 'sentinel', 'failover', 'main');
  beBusy(group);
  const ids = Array.from({ length: 50 }, (_, n) => `job ${n}`);
  const submits = ids.map((id) => jobs.submit('a', 1, { id }));
  // The submits go out, and the old primary's replies are waiting too when the event loop next turns.
  for (let turns = 0; turns < 1_000; turns++) await undefined;
  pause(100);
  expect(await Promise.all(submits)).toEqual(ids.map(right));
  await earlier;

  await until(async () => (await group.replicas[0].admin.role())[0] === 'master');
  const stored = await (await open(group.replicas[0].connection)).list();
  expect(stored.map(({ id }) => id)).toEqual(expect.arrayContaining(ids));
});

/** The same numbers from 0 to 1 for the same seed. */
function seeded(seed) {
  let state = seed * 7_919;
  const next = () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
  next();
  return next;
}

it.each(Array.from({ length: FAILOVERS }, (_, at) => at + 1))(
  'loses no job in a planned failover with random pauses of the event loop, seed %i',
  async (seed) => {
    const random = seeded(seed);
    const { connection, replicas, sentinels } = await started(startSentinels());
    const jobs = await open(connection, { patience: 60_000 });
    const worker = start(jobs, 'a', String);
    const bursts = [];
    async function pauseWithin(latest) {
      await sleep(random() * latest);
      pause(random() * 2_000);
      for (let n = 0; n < 20; n++) bursts.push(jobs.submit('a', n));
    }
    const outcome = await lostDuring(jobs, async () => {
      await pauseWithin(100);
      await sentinels[seed % 3].admin.call('sentinel', 'failover', 'main');
      // The sentinel announces the failover within 100 ms. A pause that begins before that is the dangerous one.
      await pauseWithin(50);
      await pauseWithin(400);
      await until(async () => (await replicas[0].admin.role())[0] === 'master');
    });
    expect(outcome).toEqual({ lost: [], refused: [] });

    // The old primary still has the jobs that were lost with it, so the new one is asked directly.
    const ids = (await Promise.all(bursts)).map((reply) => reply.right);
    const [seen, kept] = [await jobs.list({ limit: 1_000 }), await open(replicas[0].connection)];
    const all = [...ids, ...seen.map(({ id }) => id)];
    const found = await Promise.all(all.map((id) => kept.get(id)));
    expect(all.filter((_, at) => !found[at])).toEqual([]);
    expect(worker.error).toBeUndefined();
  },
);
