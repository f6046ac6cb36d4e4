// node --import tsx child.ts ROLE FILE
import { openJobs } from '../../../integrations/sqlite/index.js';
import { openDatabase } from '../../../integrations/sqlite/open.js';
import { JOBS_FORMAT } from '../../../integrations/sqlite/schema.js';

const [role, file] = process.argv.slice(2);
const text = 'x'.repeat(20_000);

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

  /** Writes 4 MB through as many connections as it is told. */
  async share() {
    const all = await Promise.all(Array.from({ length: Number(process.argv[4]) }, () => openJobs(file)));
    for (let n = 0; n < 200; n++) await all[n % all.length].submit('t', text);
    await Promise.all(all.map((jobs) => jobs.close()));
  },
};

await roles[role]();
