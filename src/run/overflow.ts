// What a run does when more inputs are queued than its own `maxQueued`, or that of its pool or of a key, allows.
import { rejected } from '../results/errors.js';
import type { Input } from './input.js';
import type { WholeRun } from './wholeRun.js';

/** The input that has to make way, if the queue is too long: the newest or the oldest, as `overflow` says. */
export function inputToReject<A>({ queue, slots, pool, plan }: WholeRun<A>): Input<A> | undefined {
  const ofFullKey = pool?.overflowsKey?.((input: Input<A>) => queue.isExempt(input));
  if (ofFullKey) return ofFullKey;
  const newest = queue.newestRejectable;
  if (!newest || !(slots.isOverfull || pool?.overflows(queue.size))) return undefined;
  return plan.settings.overflow === 'reject' ? newest : queue.oldestRejectable;
}

/** Emits the input's `Rejected` at once, in spite of any pause or order. A result that waited would free no room. */
export function rejectInput<A>({ queue, results, tasks }: WholeRun<A>, input: Input<A>): void {
  if (input === queue.newestRejectable) results.removeNewest(input);
  else results.remove(input);
  tasks.cancel(input, rejected('queue-full'), 'abort');
  if (input.result) results.emit(input, 'scope-unknown');
}
