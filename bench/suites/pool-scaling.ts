// Whether a task costs more to queue, or to cancel, when the queue is ten times as long.
import assert from 'node:assert/strict';
import { createPool } from 'rxjs-sluice';
import { median } from '../measure.js';
import { defineSuite } from '../suite.js';

const priorities = 1_000;
// Tasks take the signals in turn, and this is prime, so each abort removes tasks from all over the queue.
const signals = 101;

const task = (): void => assert.fail('A task ran on a paused pool');

/** Fills a paused pool and empties it again. Gives the nanoseconds per task of each step. */
async function pass(tasks: number): Promise<{ queue: number; cancel: number }> {
  const pool = createPool();
  const controllers = Array.from({ length: signals }, () => new AbortController());
  pool.pause();

  const start = performance.now();
  const results = Array.from({ length: tasks }, (_, n) =>
    pool.run(task, { priority: (n * 7919) % priorities, signal: controllers[n % signals]?.signal }),
  );
  const full = performance.now();
  assert.equal(pool.stats().queued, tasks);
  for (const controller of controllers) controller.abort();
  const empty = performance.now();

  assert.equal(pool.stats().queued, 0);
  for (const pending of results) {
    const result = await pending;
    assert.ok(result._tag === 'Left' && result.left._tag === 'Cancelled');
  }
  return { queue: ((full - start) * 1e6) / tasks, cancel: ((empty - full) * 1e6) / tasks };
}

const side = (step: 'queue' | 'cancel', tasks: number, passes: number) => async (): Promise<number> => {
  for (let done = 0; done < 4; done++) await pass(100_000);
  const figures: number[] = [];
  while (figures.length < passes) figures.push((await pass(tasks))[step]);
  return median(figures);
};

export const suite = defineSuite({
  title: `Queueing and cancelling tasks of ${priorities.toLocaleString('en')} priorities`,
  unit: 'ns per task',
  sides: {
    'queue 100,000': side('queue', 100_000, 5),
    'queue 1,000,000': side('queue', 1_000_000, 2),
    'cancel 100,000': side('cancel', 100_000, 5),
    'cancel 1,000,000': side('cancel', 1_000_000, 2),
  },
  comparisons: [
    { ours: 'queue 1,000,000', peer: 'queue 100,000', atMost: 3 },
    { ours: 'cancel 1,000,000', peer: 'cancel 100,000', atMost: 3 },
  ],
});
