import type { BatchObservableCallback, Meter } from '@opentelemetry/api';
import { checkText, optional, refuse } from '../../src/options/check.js';
import { checkOptions } from '../../src/options/names.js';
import type { JobCounts } from '../jobs/types.js';

/**
 * Reports to OpenTelemetry how many jobs are stored in each status. The metric is the gauge `sluice.job.count`, with
 * the attribute `sluice.job.status`.
 *
 * It asks the store once for each collection, so every process that shares the store reports the same figures.
 *
 * @param jobs A queue from `openJobs`, on either store.
 * @param meter The OpenTelemetry meter to report through.
 * @returns A function that stops the reporting.
 * @example
 * const stop = instrumentJobs(jobs, metrics.getMeter('shop'));
 */
export function instrumentJobs<Type extends string = string>(
  jobs: {
    /** Counts the stored jobs in each status. */
    counts(options?: {
      /** The type of job to count. By default all are counted. */
      readonly type?: Type | undefined;
    }): Promise<JobCounts>;
  },
  meter: Meter,
  options: {
    /**
     * Counts only the jobs of this type, and adds the type as the attribute `sluice.job.type`. Call `instrumentJobs`
     * once for each type that you want to see. By default all types are counted together.
     */
    readonly type?: Type | undefined;
  } = {},
): () => void {
  if (typeof jobs?.counts !== 'function') refuse('jobs', 'a queue from openJobs', jobs);
  if (typeof meter?.createHistogram !== 'function') refuse('meter', 'a Meter, such as metrics.getMeter(name)', meter);
  const { type } = checkOptions('options', options, ['type']);
  const attributes = optional('type', type, checkText) === undefined ? {} : { 'sluice.job.type': type };

  const gauge = meter.createObservableGauge('sluice.job.count', {
    unit: '{job}',
    description: 'Stored jobs, by status.',
  });
  const collect: BatchObservableCallback = async (result) => {
    const counts = await jobs.counts({ type });
    for (const [status, count] of Object.entries<number>({ ...counts })) {
      result.observe(gauge, count, { ...attributes, 'sluice.job.status': status });
    }
  };
  meter.addBatchObservableCallback(collect, [gauge]);
  return () => meter.removeBatchObservableCallback(collect, [gauge]);
}
