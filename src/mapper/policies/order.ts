import { PriorityList } from '../../queues/priorityList.js';
import type { Input } from '../../run/input.js';
import type { Policy } from '../../run/plan.js';

/** By default an ordered mapper's window is this many times its limit. */
export const WINDOW_PER_SLOT = 4;

/** Queued inputs start by `priorityOf`, and then in the order of their arrival. */
function inOrder<A>(priorityOf: (input: Input<A>) => number): Policy<A> {
  const queued = new PriorityList<Input<A>>();
  return {
    seize: () => true,
    add: (input) => queued.push(input, priorityOf(input)),
    peek: () => queued.peek(),
    remove: (input) => queued.remove(input, priorityOf(input)),
  };
}

export const inArrivalOrder = <A>(): Policy<A> => inOrder(() => 0);

export const inPriorityOrder = <A>(): Policy<A> => inOrder(({ terms }) => terms.priority);
