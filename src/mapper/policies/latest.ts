import type { TaskError } from '../../results/types.js';
import type { QueuePolicy } from '../../run/plan.js';
import type { MapperRun } from '../../run/run.js';
import { oneByKey } from './keys.js';

/**
 * The queue policy of `latestPerKey`. A new input replaces the queued input of its key. `running` says whether the
 * key's running input is aborted or may finish.
 */
export function latestByKey<A>(
  run: MapperRun<A>,
  running: 'finish' | 'abort',
  superseded: () => TaskError,
): QueuePolicy<A> {
  const keys = oneByKey(run);
  return {
    ...keys,
    add(input) {
      keys.add(input);
      const [first, latest] = [keys.firstQueuedOfKey(input)!, keys.lastStartedOfKey(input)];
      if (first !== input) run.tasks.cancel(first, superseded(), running);
      if (!latest) return;
      // The new input replaces the one that it aborts, but has to queue until that one's task has really ended.
      // `maxQueued` must not reject it meanwhile.
      if (running === 'abort') run.queue.exempt(input);
      run.tasks.cancel(latest, superseded(), running);
    },
  };
}
