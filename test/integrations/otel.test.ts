import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { from } from 'rxjs';
import { createPool, mapConcurrent } from 'rxjs-sluice';
import { instrumentJobs, instrumentPool } from 'rxjs-sluice/otel';
import { openJobs } from 'rxjs-sluice/sqlite';
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { newFolder } from './server/support.js';

class Reader extends MetricReader {
  protected async onForceFlush() {}
  protected async onShutdown() {}
}

function openSdk() {
  const reader = new Reader();
  const meter = new MeterProvider({ readers: [reader] }).getMeter('test');
  async function metrics() {
    const { resourceMetrics, errors } = await reader.collect();
    expect(errors).toEqual([]);
    return resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
  }
  /** Each point's value, by its metric's name and its attributes' values. */
  const points = async () =>
    Object.fromEntries(
      (await metrics()).flatMap(({ descriptor, dataPoints }) =>
        dataPoints.map(({ attributes, value }) => [
          [descriptor.name.replace('sluice.pool.', ''), ...Object.values(attributes)].join(' '),
          value,
        ]),
      ),
    );
  return { meter, metrics, points };
}

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const fail = () => Promise.reject(new Error('down'));

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test("the levels follow the pool, a mapper's inputs included", async () => {
  const { meter, points } = openSdk();
  const pool = createPool({ name: 'db', concurrency: 2, resource: { create: () => ({}) } });
  instrumentPool(pool, meter);
  from([1, 2, 3, 4, 5])
    .pipe(mapConcurrent(() => sleep(100), { pool }))
    .subscribe();
  void pool.run(() => 1, { delay: 50 });
  pool.pause();

  expect(await points()).toMatchObject({
    'slot.limit db': 2,
    'task.count db running': 2,
    'task.count db queued': 3,
    'task.count db delayed': 1,
    'resource.count db': 2,
    'paused db': 1,
  });
  pool.resize(3);
  pool.resume();
  await vi.runAllTimersAsync();
  expect(await points()).toMatchObject({
    'slot.limit db': 3,
    'task.count db running': 0,
    'task.count db queued': 0,
    'paused db': 0,
  });
});

test('the totals count each outcome, and can be collected after the pool has closed', async () => {
  const { meter, points } = openSdk();
  const pool = createPool({ concurrency: 1 });
  instrumentPool(pool, meter);
  void pool.run(() => sleep(1_000), { timeout: 10, abandonAfter: 10 });
  void pool.run(() => 1, { maxWait: 5 });
  void pool.run(() => 1, { signal: AbortSignal.abort() });
  void pool.run(fail, { retry: 2 });
  void pool.run(() => 1);
  void pool.run(() => 2);
  void pool.close();
  await vi.runAllTimersAsync();

  expect(await points()).toMatchObject({
    'task.submitted default': 6,
    'task.ended default succeeded': 2,
    'task.ended default failed': 1,
    'task.ended default timed_out': 1,
    'task.ended default cancelled': 1,
    'task.ended default rejected': 1,
    'attempt.retried default': 2,
    'attempt.abandoned default': 1,
    'attempt.run.duration default': { count: 6 },
  });
});

test('each attempt gives one wait and one run, in seconds, without its backoff', async () => {
  const { meter, points } = openSdk();
  const pool = createPool({ concurrency: 1 });
  instrumentPool(pool, meter);
  void pool.run(() => sleep(2_000));
  void pool.run(() => sleep(250).then(fail), { retry: { retries: 1, delay: 9_000, jitter: 'none' } });
  void pool.run(() => 1, { maxWait: 100 });
  await vi.runAllTimersAsync();

  const { 'attempt.wait.duration default': wait, 'attempt.run.duration default': run } = await points();
  expect(wait).toMatchObject({ count: 3, sum: 2, min: 0, max: 2 });
  expect(run).toMatchObject({ count: 3, sum: 2.5, min: 0.25, max: 2 });
  expect(run.buckets.counts[run.buckets.boundaries.indexOf(0.25)]).toBe(2);
});

test('pools share a meter, and stopping one leaves the other', async () => {
  const { meter, points } = openSdk();
  const [a, b] = [createPool({ name: 'a' }), createPool({ name: 'b' })];
  const stop = instrumentPool(a, meter);
  instrumentPool(b, meter);
  stop();
  stop();
  await Promise.all([a.run(() => 1), b.run(() => 1)]);

  const seen = await points();
  expect(seen).toMatchObject({ 'task.submitted b': 1, 'attempt.run.duration b': { count: 1 } });
  expect(Object.keys(seen).filter((key) => key.split(' ')[1] !== 'b')).toEqual([]);
});

test('a pool without a limit reports none', async () => {
  const { meter, points } = openSdk();
  instrumentPool(createPool({ concurrency: Infinity }), meter);

  expect(await points()).toMatchObject({ 'paused default': 0 });
  expect(await points()).not.toHaveProperty(['slot.limit default']);
});

test('a limit that is lifted is not reported as it was, and can come back', async () => {
  const { meter, points } = openSdk();
  const pool = createPool({ concurrency: 4 });
  instrumentPool(pool, meter);
  const limits = [];
  for (const limit of [4, Infinity, 3]) limits.push((pool.resize(limit), await points())['slot.limit default']);

  expect(limits).toEqual([4, Number.MAX_SAFE_INTEGER, 3]);
});

test('the counts of jobs are a gauge, until it is stopped', async () => {
  vi.useRealTimers();
  const { meter, points } = openSdk();
  const jobs = await openJobs(`${newFolder()}/jobs.db`);
  onTestFinished(() => jobs.close());
  for (const type of ['mail', 'mail', 'other']) await jobs.submit(type, 0);
  const stops = [instrumentJobs(jobs, meter), instrumentJobs(jobs, meter, { type: 'mail' })];

  expect(await points()).toMatchObject({
    'sluice.job.count pending': 3,
    'sluice.job.count failed': 0,
    'sluice.job.count mail pending': 2,
  });
  for (const stop of stops) stop();
  await jobs.submit('mail', 0);
  expect((await points())['sluice.job.count pending']).not.toBe(4);
});

test('a wrong argument is named', () => {
  expect(() => instrumentPool(undefined, openSdk().meter)).toThrow('pool must be a pool from createPool');
  expect(() => instrumentPool(createPool(), new MeterProvider())).toThrow('meter must be a Meter');
});
