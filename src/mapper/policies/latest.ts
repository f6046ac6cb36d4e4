import type { TaskError } from '../../results/types.js';
import type { RunControls, QueuePolicy } from '../../run/plan.js';
import { oneByKey } from './keys.js';

/** A newer input replaces the queued one of its key, and cancels the running one as `running` says. */
export function latestByKey<A>(
  run: RunControls<A>,
  running: 'finish' | 'abort',
  superseded: () => TaskError,
): QueuePolicy<A> {
  const keys = oneByKey<A>();
  return {
    ...keys,
    add(input) {
      keys.add(input);
      const [first, latest] = [keys.firstQueuedOfKey(input)!, keys.lastStartedOfKey(input)];
      if (first !== input) run.cancel(first, superseded(), running);
      if (!latest) return;
      // The new input takes over from the one that it aborts, so it must not overflow while that one winds down.
      if (running === 'abort') run.exempt(input);
      run.cancel(latest, superseded(), running);
    },
  };
}
