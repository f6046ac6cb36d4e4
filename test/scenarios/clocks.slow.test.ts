import { join } from 'node:path';
import { createPool } from 'rxjs-sluice';
import { expect, it, onTestFinished, vi } from 'vitest';
import { outcomeOf, start } from '../examples/run-example.js';
import { forever } from '../support/time.js';

it("a pool's clock does not run ahead, however many of its timers fire early", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const exact = globalThis.setTimeout;
  globalThis.setTimeout = (fire, delay) => exact(fire, delay > 1 ? delay - 1 : delay);
  const pool = createPool({ concurrency: Infinity, rate: { limit: 1, per: 2_000 } });
  const starts = [];
  const note = () => starts.push(performance.now());
  void pool.run(note);
  void pool.run(forever, {
    cost: 0,
    timeout: 5,
    abandonAfter: 0,
    retry: { retries: 150, delay: 5, factor: 1, jitter: 'none' },
  });
  void pool.run(note, { delay: 1_900 });
  await vi.advanceTimersByTimeAsync(3_000);
  globalThis.setTimeout = exact;

  expect(starts).toEqual([0, 2_000]);
});

it("a pool that outlives a test keeps time under the next test's fake timers", async () => {
  onTestFinished(() => void vi.useRealTimers());
  const pool = createPool();
  const times = [];
  for (const timeout of [60_000, 100]) {
    vi.useFakeTimers();
    void pool.run(forever, { timeout, abandonAfter: 0 }).then(() => times.push(performance.now()));
    await vi.runAllTimersAsync();
    vi.useRealTimers();
  }

  expect(times).toEqual([60_000, 100]);
});

it.for(['node:test', 'zone.js'])("a ttl, a rate and onSettled's times follow the fake clock of %s", async (fakes) => {
  const program = join(import.meta.dirname, 'fakeClocks.ts');
  const { stdout } = await outcomeOf(start(process.execPath, ['--import', 'tsx', program, fakes]));

  expect(JSON.parse(stdout)).toEqual({ cached: [1, null], started: 2, duration: 300 });
});
