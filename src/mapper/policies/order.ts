import { Chain } from '../../queues/chain.js';
import { Levels } from '../../queues/levels.js';
import type { Input } from '../../run/input.js';
import type { Policy, Settings } from '../../run/plan.js';

/** By default an ordered mapper's window is this many times its limit. */
export const WINDOW_PER_SLOT = 4;

export class InArrivalOrder<A> implements Policy<A> {
  readonly #queued = new Chain<Input<A>>();

  seize(): boolean {
    return true;
  }

  add(input: Input<A>): void {
    this.#queued.push(input);
  }

  peek(): Input<A> | undefined {
    return this.#queued.first;
  }

  remove(input: Input<A>): void {
    this.#queued.remove(input);
  }
}

export function inPriorityOrder<A>({ priority }: Settings<A>): Policy<A> {
  if (typeof priority === 'number') return new InArrivalOrder();
  const queued = new Levels<Input<A>>();
  return {
    seize: () => true,
    add: (input) => queued.push(input, input.terms.priority),
    peek: () => queued.peek(),
    remove: (input) => queued.remove(input, input.terms.priority),
  };
}
