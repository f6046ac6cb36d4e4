import { Chain } from '../../queues/chain.js';
import { Levels } from '../../queues/levels.js';
import type { Input } from '../../run/input.js';
import type { Policy, Settings } from '../../run/plan.js';

/** By default an ordered mapper's window is this many times its limit. */
export const WINDOW_PER_SLOT = 4;

const always = (): boolean => true;

export function inArrivalOrder<A>(): Policy<A> {
  const queued = new Chain<Input<A>>();
  return {
    seize: always,
    add: (input) => queued.push(input),
    peek: () => queued.first,
    remove: (input) => queued.remove(input),
  };
}

export function inPriorityOrder<A>({ priority }: Settings<A>): Policy<A> {
  if (typeof priority === 'number') return inArrivalOrder();
  const queued = new Levels<Input<A>>();
  return {
    seize: always,
    add: (input) => queued.push(input, input.terms.priority),
    peek: () => queued.peek(),
    remove: (input) => queued.remove(input, input.terms.priority),
  };
}
