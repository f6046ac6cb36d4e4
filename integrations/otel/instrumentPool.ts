import type { Attributes, Meter } from '@opentelemetry/api';
import { refuse } from '../../src/options/check.js';
import type { PoolView } from '../../src/pool/types.js';
import { observeStats } from './stats.js';
import { recordTimes } from './times.js';

/**
 * Reports a pool's state, its totals, and its wait and run times as OpenTelemetry metrics. Call it before you submit
 * work: the counters start when the pool is made, but the histograms only when it is instrumented.
 *
 * It needs only the types of `@opentelemetry/api`, 1.7 or later, and does not check the version. To serve the metrics
 * to Prometheus, also install the two packages that this program imports:
 *
 * ```js
 * import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
 * import { MeterProvider } from '@opentelemetry/sdk-metrics';
 * import { createPool } from 'rxjs-sluice';
 * import { instrumentPool } from 'rxjs-sluice/otel';
 *
 * const provider = new MeterProvider({ readers: [new PrometheusExporter({ host: '127.0.0.1', port: 9464 })] });
 *
 * const database = createPool({ name: 'database', concurrency: 10 });
 * const stop = instrumentPool(database, provider.getMeter('shop'));
 * ```
 *
 * In this library's repository, `npm run example:metrics` runs a batch with this exporter and prints a scrape. Its
 * source is in `examples/metrics`.
 *
 * Every metric has the attribute `sluice.pool.name`, which is the pool's `name`, or `default` if it has none. Give the
 * pools on one meter different names, or their figures overwrite each other. Task names are not attributes, because
 * there is no bound on their number. These are the metrics, each with its instrument and unit:
 *
 * - `sluice.pool.slot.limit` (UpDownCounter, `{slot}`) is the number of slots. A limit of `Infinity` is left out,
 *   unless a finite limit was reported before. It then reads 2⁵³ − 1.
 * - `sluice.pool.task.count` (UpDownCounter, `{task}`) is the number of tasks in each `sluice.task.state`: `running`,
 *   `queued` or `delayed`.
 * - `sluice.pool.resource.count` (UpDownCounter, `{resource}`) is the number of resources, whether idle or in use.
 * - `sluice.pool.paused` (Gauge) is 1 while the pool is paused, and otherwise 0.
 * - `sluice.pool.task.submitted` (Counter, `{task}`) counts the calls and mappers' inputs given to the pool.
 * - `sluice.pool.task.ended` (Counter, `{task}`) counts the tasks that have ended, by `sluice.task.outcome`:
 *   `succeeded`, `failed`, `timed_out`, `cancelled` or `rejected`.
 * - `sluice.pool.attempt.retried` (Counter, `{attempt}`) counts the attempts that failed and were to be tried again.
 * - `sluice.pool.attempt.abandoned` (Counter, `{attempt}`) counts the aborted attempts that lost their slot after
 *   `abandonAfter`.
 * - `sluice.pool.attempt.wait.duration` (Histogram, `s`) records how long each attempt that started had been queued. A
 *   `delay` and the backoff before a retry are left out.
 * - `sluice.pool.attempt.run.duration` (Histogram, `s`) records how long each attempt ran until its outcome or its
 *   timeout.
 *
 * The histograms' buckets end at 1, 5, 10, 25, 50, 100, 250 and 500 milliseconds, and at 1, 2.5, 5, 10, 30, 60 and 300
 * seconds. A view in the SDK can replace them.
 *
 * The Prometheus exporter turns dots into underscores, adds `_total` to the names of counters, and shows UpDownCounters
 * as gauges. Some useful queries are:
 *
 * - The backlog: `sluice_pool_task_count{sluice_task_state="queued"}`
 * - The load that is being shed: `rate(sluice_pool_task_ended_total{sluice_task_outcome="rejected"}[5m])`
 * - The 95th percentile of the wait: `histogram_quantile(0.95, rate(sluice_pool_attempt_wait_duration_bucket[5m]))`
 *
 * @param pool The pool to report on.
 * @param meter The OpenTelemetry meter to report through.
 * @returns A function that stops the reporting, after which the SDK goes on exporting the last values. Closing the pool
 * does not stop the reporting, so that its last totals can be collected.
 * @example
 * const database = createPool({ name: 'database', concurrency: 10 });
 * const stop = instrumentPool(database, metrics.getMeter('shop'));
 */
export function instrumentPool(pool: Pick<PoolView, 'name' | 'stats' | 'events$'>, meter: Meter): () => void {
  if (typeof pool?.stats !== 'function') refuse('pool', 'a pool from createPool', pool);
  if (typeof meter?.createHistogram !== 'function') refuse('meter', 'a Meter, such as metrics.getMeter(name)', meter);

  const attributes: Attributes = { 'sluice.pool.name': pool.name ?? 'default' };
  const subscription = recordTimes(pool.events$, meter, attributes);
  const unobserve = observeStats(pool.stats, meter, attributes);
  return () => {
    subscription.unsubscribe();
    unobserve();
  };
}
