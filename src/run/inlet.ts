import type { Runtime } from '../attempt/runtime.js';
import type { Feeds } from '../flow/feeds.js';
import { Inlet } from '../flow/inlet.js';
import type { Emitter } from '../flow/marks.js';
import type { Plan } from './plan.js';
import type { InputQueue } from './queue.js';
import type { Slots } from './slots.js';
import type { Tasks } from './tasks.js';

interface Receiving<A> {
  readonly plan: Plan<A>;
  readonly runtime: Runtime;
  readonly feeds: Feeds;
  readonly queue: InputQueue<A>;
  readonly slots: Slots<A>;
  readonly tasks: Tasks<A>;
}

/** The end at which a run pauses its source. The run's queue, slots and tasks need not exist yet. */
export function inletOf<A>(run: Receiving<A>, outlet: Emitter): Inlet {
  const { plan, runtime, feeds } = run;
  // A task's values may wait for the task before it, or for a slot of the pool that a task with a group has.
  const tasksWaitForEachOther = plan.window !== undefined || plan.settings.pool !== undefined;
  const owner = {
    clock: runtime.clock,
    soon: runtime.soon,
    head: feeds.head,
    backlog: () => run.slots.backlog,
    overflows: () => run.queue.bounded,
    waitsForTasks: () =>
      outlet.held ? outlet.holders.some((later) => later.waitsForTasks) : run.tasks.supervisor.running > 0,
    protectsSource: () => tasksWaitForEachOther && feeds.open,
    isUnsure: () => feeds.unknownSubscribers > 0,
  };
  return new Inlet(owner, outlet, outlet.subscriber);
}
