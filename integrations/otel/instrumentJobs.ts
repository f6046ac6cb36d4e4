import type { BatchObservableCallback, Meter } from '@opentelemetry/api';
import { checkText, optional, refuse } from '../../src/options/check.js';
import { checkOptions } from '../../src/options/names.js';
import type { JobCounts } from '../jobs/types.js';

/**
 * Reports how many jobs are stored in each status, as the gauge `sluice.job.count`. It asks the store once for each
 * collection, and every process that shares the store reports the same figures.
 *
 * @param options `type` counts only the jobs of that type, and is an attribute. Call it once for each that you want.
 * @returns A function that stops the reporting.
 * @example
 * const stop = instrumentJobs(jobs, metrics.getMeter('shop'));
 */
export function instrumentJobs<Type extends string = string>(
  jobs: { counts(options?: { readonly type?: Type | undefined }): Promise<JobCounts> },
  meter: Meter,
  options: { readonly type?: Type | undefined } = {},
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
