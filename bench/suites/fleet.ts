// What the death of workers costs the others. Each second's jobs are counted for the whole fleet, and the pace of the
// workers that are not being restarted is compared with what their slots allow.
import { type ChildProcess, fork } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fill, inFolder, type Location, openAt, withRedis } from '../stores.js';
import { defineSuite, type Reading } from '../suite.js';

const [workers, concurrency, lease] = [3, 100, 2_000];
/** The run is a warm-up and then so many periods. Each kill comes at the start of one. */
const [warmUp, periods, period] = [4_000, 8, 2_000];

interface Member {
  readonly process: ChildProcess;
  finished: number;
  /** Whether it has been at work since before this period began. */
  isSteady: boolean;
}

/** Says, for each period, which worker is killed as it begins. */
type Plan = { readonly kills: Readonly<Record<number, number>>; readonly restarts: boolean };

function spawn(location: Location): Member {
  const argument = JSON.stringify({ location, lease, concurrency });
  const member = {
    process: fork(join(import.meta.dirname, '../fleet-worker.js'), [argument]),
    finished: 0,
    isSteady: false,
  };
  member.process.on('message', () => member.finished++);
  return member;
}

async function observe(location: Location, { kills, restarts }: Plan): Promise<Reading> {
  const jobs = await openAt(location);
  await fill(jobs, 10_000).finally(() => jobs.close());
  const fleet: (Member | undefined)[] = Array.from({ length: workers }, () => spawn(location));
  const details: Record<string, number> = {};
  let slowest = Infinity;
  try {
    await sleep(warmUp);
    for (let count = 0; count < periods; count++) {
      for (const member of fleet) if (member) Object.assign(member, { finished: 0, isSteady: true });
      const victim = kills[count];
      if (victim !== undefined) {
        fleet[victim]!.process.kill('SIGKILL');
        fleet[victim] = restarts ? spawn(location) : undefined;
      }
      await sleep(period);
      const alive = fleet.filter((member) => member !== undefined);
      const steady = alive.filter(({ isSteady }) => isSteady);
      details[`${(count * period) / 1_000} s`] = paceOf(alive);
      slowest = Math.min(slowest, paceOf(steady) / steady.length);
    }
  } finally {
    for (const member of fleet) member?.process.kill('SIGKILL');
  }
  return { figure: (1_000 * concurrency) / slowest, details };
}

const paceOf = (members: Member[]): number =>
  (1_000 * members.reduce((sum, { finished }) => sum + finished, 0)) / period;

const onSqlite = (plan: Plan) => () => inFolder((folder) => observe(join(folder, 'jobs.db'), plan));
const onBullMq = (plan: Plan) => () => withRedis((connection) => observe(connection, plan));

const noKill: Plan = { kills: {}, restarts: false };
const oneKilled: Plan = { kills: { 1: 0 }, restarts: false };
const allRestarted: Plan = { kills: { 1: 0, 3: 1, 5: 2 }, restarts: true };

export const suite = defineSuite({
  title: `${workers} workers of ${concurrency} slots, jobs of 1 s: the survivors' worst time, and all jobs a second`,
  unit: 'ms per job and slot',
  sides: {
    'SQLite, none killed': onSqlite(noKill),
    'SQLite, one killed': onSqlite(oneKilled),
    'SQLite, all restarted in turn': onSqlite(allRestarted),
    'BullMQ, none killed': onBullMq(noKill),
    'BullMQ, one killed': onBullMq(oneKilled),
    'BullMQ, all restarted in turn': onBullMq(allRestarted),
  },
  // The survivors keep at least 80% of their pace.
  comparisons: [
    { ours: 'SQLite, one killed', peer: 'SQLite, none killed', atMost: 1.25 },
    { ours: 'SQLite, all restarted in turn', peer: 'SQLite, none killed', atMost: 1.25 },
    { ours: 'BullMQ, one killed', peer: 'BullMQ, none killed', atMost: 1.25 },
    { ours: 'BullMQ, all restarted in turn', peer: 'BullMQ, none killed', atMost: 1.25 },
  ],
});
