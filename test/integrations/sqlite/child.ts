// node --import tsx child.ts ROLE FILE
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { lastValueFrom, take } from 'rxjs';
import { openJobs } from '../../../integrations/sqlite/index.js';
import { openDatabase } from '../../../integrations/sqlite/open.js';
import { JOBS_FORMAT } from '../../../integrations/sqlite/schema.js';

const [role, file] = process.argv.slice(2);
const text = 'x'.repeat(20_000);

/** Submits until a job is refused. */
async function fillWithBacklog(jobs, args) {
  let refusal;
  const submit = () => jobs.submit('t', args).catch((error) => (refusal = error.message));
  while (!refusal) await Promise.all(Array.from({ length: 20 }, submit));
  return { stored: (await jobs.counts()).pending, refusal };
}

function takeRestOfDisk() {
  try {
    writeFileSync(`${file}.other`, Buffer.alloc(2 ** 25));
  } catch (error) {
    if (error.code !== 'ENOSPC') throw error;
  }
}

const roles = {
  /** Does all of the upgrade but its commit. */
  async upgrade() {
    const endless = 'WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT count(*) FROM n';
    const [first, ...later] = JOBS_FORMAT.migrations;
    // With so small a cache, the changes spill into the log.
    const migrations = [first, 'PRAGMA cache_size = 10', ...later, endless];
    await openDatabase(file, { ...JOBS_FORMAT, migrations }, 1_000);
  },

  /** Submits until the file takes no more, frees room by the method named, and submits again. */
  async fill() {
    const jobs = await openJobs(file, { patience: 200 });
    const submit = (id, args) => jobs.submit('t', args, { id }).then(Boolean, () => false);
    await submit('ended', text);
    await jobs.cancel('ended');
    let stored = 0;
    for (const args of [text, '']) while (await submit(String(stored), args)) stored++;
    const freed = process.argv[4] === 'prune' ? await jobs.prune({ olderThan: 0 }) : Number(await jobs.remove('ended'));
    const accepted = await submit('later', text);
    const lost = stored + 1 - (await jobs.counts()).pending;
    console.log(JSON.stringify({ freed, accepted, lost }));
    await jobs.close();
  },

  /** Submits until the file takes no more, and then works off that backlog. Prints what the store then has. */
  async drain() {
    const jobs = await openJobs(file, { patience: 1_000 });
    const { stored, refusal } = await fillWithBacklog(jobs, 'x'.repeat(1_000));
    if (process.argv[4] === 'crowded') takeRestOfDisk();
    await lastValueFrom(jobs.work('t', () => 'y'.repeat(100), { concurrency: 16 }).pipe(take(stored)));
    const { completed } = await jobs.counts();
    const pruned = await jobs.prune({ olderThan: 0 });
    await jobs.submit('t', text);
    console.log(JSON.stringify({ stored, refusal, completed, pruned }));
    await jobs.close();
  },

  /** Works off a backlog whose results outgrow the room that is left, while a producer takes all that is pruned. */
  async overload() {
    const jobs = await openJobs(file);
    const producer = await openJobs(file, { patience: 20 });
    await fillWithBacklog(producer, text);
    let ended = 0;
    jobs.work('t', () => text.repeat(3), { concurrency: 2 }).subscribe(() => ended++);
    for (let round = 0; round < 4; round++) {
      // The worker goes as far as it can.
      for (let before = -1; before < ended; await sleep(200)) before = ended;
      const before = ended;
      await jobs.prune({ olderThan: 0 });
      await fillWithBacklog(producer, text);
      while (ended === before) await sleep(10);
    }
    console.log('kept going');
    // Closing would wait for room to put the running jobs back.
    process.exit();
  },

  /** Writes 4 MB through as many connections as it is told. */
  async share() {
    const all = await Promise.all(Array.from({ length: Number(process.argv[4]) }, () => openJobs(file)));
    for (let n = 0; n < 200; n++) await all[n % all.length].submit('t', text);
    await Promise.all(all.map((jobs) => jobs.close()));
  },
};

await roles[role]();
