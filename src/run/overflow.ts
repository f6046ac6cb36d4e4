// What a run does when more inputs are queued than its own `maxQueued`, or that of its pool or of a key, allows.
import { rejected } from '../results/errors.js';
import type { Input } from './input.js';
import type { MapperRun } from './run.js';

/**
 * The queued input to reject, if a `maxQueued` is exceeded. For a key's limit, the pool chooses the input. For the
 * run's or the pool's limit, it is the newest or the oldest, as the `overflow` option says.
 */
export function inputToReject<A>({ queue, slots, pool, plan }: MapperRun<A>): Input<A> | undefined {
  const ofFullKey = pool?.overflowsKey() as Input<A> | undefined;
  if (ofFullKey) return ofFullKey;
  const newest = queue.newestRejectable;
  if (!newest || !(slots.isOverfull || pool?.overflows(queue.size))) return undefined;
  return plan.settings.overflow === 'reject' ? newest : queue.oldestRejectable;
}

/**
 * Rejects a queued input, and emits its `Rejected` at once, even if the run's output is paused or earlier results are
 * still to come. If the `Rejected` had to wait, the run would keep the input, and rejecting it would free no room.
 */
export function rejectInput<A>({ queue, results, tasks }: MapperRun<A>, input: Input<A>): void {
  if (input === queue.newestRejectable) results.removeNewest(input);
  else results.remove(input);
  tasks.cancel(input, rejected('queue-full'), 'abort');
  if (input.result) results.emit(input, 'scope-unknown');
}
