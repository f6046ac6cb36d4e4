import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { openJobs } from '../../integrations/bullmq/index.js';

export const right = (value) => ({ _tag: 'Right', right: value });

export async function started(starting) {
  const servers = await starting;
  onTestFinished(() => servers.stop());
  return servers;
}

export async function open(connection, options = {}) {
  const jobs = await openJobs({ connection, ...options });
  onTestFinished(() => jobs.close({ timeout: 0 }));
  return jobs;
}

/**
 * Submits a job every 20 ms, from before `event` until after it. Gives the ids that were acknowledged, and are gone.
 */
export async function lostDuring(jobs, event) {
  const submits = [];
  const timer = setInterval(() => submits.push(jobs.submit('a', submits.length).catch((error) => error)), 20);
  try {
    await sleep(500);
    await event();
    await sleep(500);
  } finally {
    clearInterval(timer);
  }
  const replies = await Promise.all(submits);
  const ids = replies.filter(({ _tag }) => _tag === 'Right').map((reply) => reply.right);
  const found = await Promise.all(ids.map((id) => jobs.get(id)));
  const lost = ids.filter((_, at) => !found[at]);
  return { lost, refused: replies.filter(({ _tag }) => _tag !== 'Right') };
}
