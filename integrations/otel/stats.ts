import type { Attributes, BatchObservableCallback, Meter } from '@opentelemetry/api';
import type { PoolStats, TaskEnding } from '../../src/pool/reporting/types.js';

const STATES = ['running', 'queued', 'delayed'] as const;

const OUTCOMES: Record<TaskEnding, string> = {
  succeeded: 'succeeded',
  failed: 'failed',
  timedOut: 'timed_out',
  cancelled: 'cancelled',
  rejected: 'rejected',
};

/** Reads `stats` once for each collection, so the figures agree with each other and cost a task nothing. */
export function observeStats(stats: () => PoolStats, meter: Meter, attributes: Attributes): () => void {
  const level = (name: string, unit: string, description: string) =>
    meter.createObservableUpDownCounter(name, { unit, description });
  const total = (name: string, unit: string, description: string) =>
    meter.createObservableCounter(name, { unit, description });

  const instruments = {
    limit: level('sluice.pool.slot.limit', '{slot}', 'The number of slots.'),
    tasks: level('sluice.pool.task.count', '{task}', 'Tasks that are running, queued or delayed.'),
    resources: level('sluice.pool.resource.count', '{resource}', 'Resources that exist, idle or in use.'),
    paused: meter.createObservableGauge('sluice.pool.paused', { description: '1 while the pool is paused, else 0.' }),
    submitted: total('sluice.pool.task.submitted', '{task}', 'Tasks given to the pool.'),
    ended: total('sluice.pool.task.ended', '{task}', 'Tasks that have ended, by outcome.'),
    retried: total('sluice.pool.attempt.retried', '{attempt}', 'Attempts that failed and were to be tried again.'),
    abandoned: total('sluice.pool.attempt.abandoned', '{attempt}', 'Aborted attempts that ran on and lost their slot.'),
  };

  let hadLimit = false;
  const collect: BatchObservableCallback = (result) => {
    const now = stats();
    // The SDK repeats the last value of a series that goes silent, so a limit that was once finite is always reported.
    // Infinity is capped, because it has no JSON form and would spoil the SDK's running sum.
    hadLimit ||= now.limit < Infinity;
    if (hadLimit) result.observe(instruments.limit, Math.min(now.limit, Number.MAX_SAFE_INTEGER), attributes);
    for (const name of ['resources', 'paused', 'submitted', 'retried', 'abandoned'] as const) {
      result.observe(instruments[name], Number(now[name]), attributes);
    }
    for (const state of STATES) {
      result.observe(instruments.tasks, now[state], { ...attributes, 'sluice.task.state': state });
    }
    for (const [ending, outcome] of Object.entries(OUTCOMES)) {
      result.observe(instruments.ended, now[ending as TaskEnding], { ...attributes, 'sluice.task.outcome': outcome });
    }
  };

  const observed = Object.values(instruments);
  meter.addBatchObservableCallback(collect, observed);
  return () => meter.removeBatchObservableCallback(collect, observed);
}
