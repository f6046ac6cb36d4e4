// npm run example:anywhere
//
// One pipeline in four places. Only the task that `mapOrdered` gets differs.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Either } from 'fp-ts/lib/Either.js';
import { from } from 'rxjs';
import { mapOrdered, type TaskContext, type TaskError } from 'rxjs-sluice';
import * as bullmq from 'rxjs-sluice/bullmq';
import * as sqlite from 'rxjs-sluice/sqlite';
import { createThreads } from 'rxjs-sluice/threads';
import { hasRedis, startRedis } from './redis.js';
import * as tasks from './tasks.js';

type Factors = Either<string | TaskError, number[]>;

// The first takes longest, and still comes out first.
const numbers = [1_000_036_000_099, 360, 1, 600_851_475_143, 97, 1_001];

async function run(place: string, task: (n: number, context: TaskContext) => Factors | Promise<Factors>) {
  console.log(place);
  await from(numbers)
    .pipe(mapOrdered(task, { concurrency: 4, timeout: 60_000 }))
    .forEach((result) => {
      if (result._tag === 'Left') console.log(`  ${result.left.input}: ${JSON.stringify(result.left.error)}`);
      else console.log(`  ${result.right.reduce((a, b) => a * b)} = ${result.right.join(' * ')}`);
    });
  console.log();
}

async function onThreads() {
  const threads = createThreads<typeof tasks>(new URL('tasks.ts', import.meta.url), { max: 2 });
  await run('On threads', threads.task('factorize'));
  await threads.close();
}

async function onSqlite(folder: string) {
  const jobs = await sqlite.openJobs<typeof tasks>(join(folder, 'jobs.db'));
  jobs.work('factorize', tasks.factorize).subscribe();
  await run('On SQLite', jobs.task('factorize'));
  await jobs.close();
}

async function onBullmq(folder: string) {
  if (!hasRedis()) return console.log('Left out BullMQ: there is no redis-server on PATH.');
  const redis = await startRedis(folder);
  const { connection } = redis;
  const workers = [1, 2].map(() => fork(new URL('worker.ts', import.meta.url), [String(connection.port)]));
  const exits = workers.map((worker) => once(worker, 'exit'));
  const ready = Promise.all(workers.map((worker) => once(worker, 'message')));
  await Promise.race([ready, ...exits]);
  if (!workers.every((worker) => worker.connected)) throw new Error('A worker process did not start');

  const jobs = await bullmq.openJobs<typeof tasks>({ connection, name: 'anywhere' });
  await run('On two BullMQ worker processes', jobs.task('factorize'));
  await jobs.close();

  for (const worker of workers) worker.disconnect();
  await Promise.all(exits);
  await redis.kill();
}

const folder = await mkdtemp(join(tmpdir(), 'sluice-anywhere-'));
try {
  await run('In process', tasks.factorize);
  await onThreads();
  await onSqlite(folder);
  await onBullmq(folder);
} finally {
  await rm(folder, { recursive: true, force: true });
}
