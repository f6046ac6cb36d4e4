import type { Runtime } from '../attempt/runtime.js';
import type { OpenSubstreams } from '../flow/openSubstreams.js';
import type { Gate } from './gate.js';
import type { Output } from './output.js';
import type { Plan, Policy } from './plan.js';
import type { InputQueue } from './queue.js';

/** What a run's slots, tasks and intake all work with. */
export interface Parts<A> {
  readonly plan: Plan<A>;
  readonly runtime: Runtime;
  readonly policy: Policy<A>;
  readonly queue: InputQueue<A>;
  readonly output: Output<A>;
  readonly feeds: OpenSubstreams;
  readonly gate: Gate | undefined;
}
