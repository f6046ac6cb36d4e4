// A process for the crash tests. It appends what it does to a log, which outlives a SIGKILL.
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { openAt } from './open.js';

const { role, address, log, lease, concurrency, takes, wakeFile } = JSON.parse(process.argv[2]);
const note = (event, id?) =>
  appendFileSync(log, `${JSON.stringify({ event, id, pid: process.pid, at: Date.now() })}\n`);
process.on('disconnect', () => process.exit(1));

const jobs = await openAt(address, { lease, patience: 60_000 });

function stall() {
  const parent = process.ppid;
  const cell = new Int32Array(new SharedArrayBuffer(4));
  while (!existsSync(wakeFile) && process.ppid === parent) Atomics.wait(cell, 0, 0, 10);
}

const handlers = {
  work: (id) => sleep(20, id),
  hang: () => new Promise(() => {}),
  timed: (id) => sleep(30).then(() => note('ended', id)),
  poisoned: (id) => (id === 'poison' ? process.kill(process.pid, 'SIGKILL') : sleep(20, id)),
  poisonedSlowly: (id) => (id.startsWith('poison') ? sleep(50).then(handlers.die) : sleep(takes, id)),
  die: () => process.kill(process.pid, 'SIGKILL'),
  stallAndReturn: () => (stall(), 'stale'),
  stallAndWait(id, signal) {
    stall();
    return new Promise(() => signal.addEventListener('abort', () => note('aborted', id)));
  },
};

if (role === 'submit') {
  for (let n = 0; ; n++) {
    const id = `${process.pid}-${n}`;
    if ((await jobs.submit('t', id, { id }))._tag === 'Right') note('acknowledged', id);
    await sleep(10);
  }
}

if (role === 'await') {
  const outcome = jobs.result('awaited');
  await sleep(300);
  note('waiting');
  stall();
  note('outcome', await outcome);
  process.exit();
}

jobs
  .work('t', (id, { signal }) => (note('started', id), handlers[role](id, signal)), { concurrency })
  .subscribe((result) =>
    result._tag === 'Right' ? note('stored', result.right) : note(result.left.error._tag, result.left.input),
  );
