import { PriorityList } from '../../queues/priorityList.js';
import type { Input } from '../../run/input.js';
import type { QueuePolicy, RunControls } from '../../run/plan.js';

/** The default `window` of an ordered mapper has room for this many inputs for each of its slots. */
export const WINDOW_PER_SLOT = 4;

/** Queued inputs start by `priorityOf`, and then in the order of their arrival. */
function inOrder<A>(priorityOf: (input: Input<A>) => number): QueuePolicy<A> {
  const queued = new PriorityList<Input<A>>();
  return {
    startsAtOnce: () => true,
    add: (input) => queued.push(input, priorityOf(input)),
    peek: () => queued.peek(),
    remove: (input) => queued.remove(input, priorityOf(input)),
  };
}

export const inArrivalOrder = <A>(run: RunControls<A>): QueuePolicy<A> => run.keyedQueue('arrival') ?? inOrder(() => 0);

export const inPriorityOrder = <A>(run: RunControls<A>): QueuePolicy<A> =>
  run.keyedQueue('priority') ?? inOrder(({ terms }) => terms.priority);
