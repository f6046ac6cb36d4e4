import type { Runtime } from '../attempt/runtime.js';
import type { OpenSubstreams } from '../flow/openSubstreams.js';
import type { PoolConnection } from './poolConnection.js';
import type { ResultQueue } from './resultQueue.js';
import type { RunPlan, QueuePolicy } from './plan.js';
import type { InputQueue } from './inputQueue.js';

/** The parts of a run that its slots, task runner and intake all work with. */
export interface RunParts<A> {
  readonly plan: RunPlan<A>;
  readonly runtime: Runtime;
  readonly policy: QueuePolicy<A>;
  readonly queue: InputQueue<A>;
  readonly results: ResultQueue<A>;
  readonly substreams: OpenSubstreams;
  readonly pool: PoolConnection | undefined;
}
