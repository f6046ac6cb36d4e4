import type { Attributes, Meter } from '@opentelemetry/api';
import { refuse } from '../../src/options/check.js';
import type { PoolView } from '../../src/pool/types.js';
import { observeStats } from './stats.js';
import { recordTimes } from './times.js';

/**
 * Reports a pool's state, totals, and wait and run times through an OpenTelemetry meter. The pool's `name` is an
 * attribute of every metric, so pools on one meter need different names.
 *
 * @returns A function that stops the reporting. Closing the pool does not, so that its last totals can be collected.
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
