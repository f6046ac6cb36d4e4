import type { Attributes, Meter } from '@opentelemetry/api';
import type { Observable, Subscription } from 'rxjs';
import type { PoolEvent } from '../../src/pool/reporting/types.js';

/** In seconds. The SDK's own buckets suit milliseconds, and would put nearly every attempt in one. */
const BUCKETS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300];

/** Records how long each attempt was queued when it starts, and how long it ran when it ends. */
export function recordTimes(events$: Observable<PoolEvent>, meter: Meter, attributes: Attributes): Subscription {
  const histogram = (name: string, description: string) =>
    meter.createHistogram(name, { description, unit: 's', advice: { explicitBucketBoundaries: BUCKETS } });
  const wait = histogram('sluice.pool.attempt.wait.duration', 'How long attempts were queued before they started.');
  const run = histogram('sluice.pool.attempt.run.duration', 'How long attempts ran.');

  return events$.subscribe((event) => {
    if (event.type === 'start') wait.record(event.waited / 1000, attributes);
    else if (event.type === 'retry' || (event.type === 'end' && event.state === 'running')) {
      run.record(event.duration / 1000, attributes);
    }
  });
}
