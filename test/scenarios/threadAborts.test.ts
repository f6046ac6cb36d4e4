import { of } from 'rxjs';
import { mapConcurrent, type TaskContext } from 'rxjs-sluice';
import { createThreads } from 'rxjs-sluice/threads';
import { expect, it, onTestFinished } from 'vitest';
import { observe } from '../support/observe.js';
import { forever } from '../support/time.js';

/** The context of a mapper's running task, and threads that are still starting, so that what they are sent waits. */
function setUp() {
  const worker = new URL('../integrations/threads/worker.js', import.meta.url);
  const threads = createThreads(worker, { execArgv: ['--require', 'tsx/cjs'], max: 1 });
  onTestFinished(() => threads.close({ timeout: 0 }));
  const controller = new AbortController();
  const contexts: TaskContext[] = [];
  const task = (_: number, context: TaskContext) => (contexts.push(context), forever());
  observe(of(0).pipe(mapConcurrent(task, { signal: controller.signal })));
  const reason = new Error('enough');
  const echo = () =>
    threads
      .task('echo')(1, contexts[0])
      .catch((error: unknown) => error);
  return { threads, echo, reason, abort: () => controller.abort(reason) };
}

it('an abort reaches every call to a thread that one task has made', async () => {
  const { threads, echo, reason, abort } = setUp();
  const calls = [echo(), echo(), echo()];
  abort();

  expect(threads.stats().queued).toBe(0);
  expect(await Promise.all(calls)).toEqual([reason, reason, reason]);
});

it('a task that was aborted sends nothing more to a thread', async () => {
  const { threads, echo, reason, abort } = setUp();
  abort();
  const call = echo();

  expect(threads.stats()).toMatchObject({ running: 0, queued: 0 });
  expect(await call).toBe(reason);
});
