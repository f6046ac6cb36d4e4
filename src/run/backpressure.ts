import type { Runtime } from '../attempt/runtime.js';
import type { OpenSubstreams } from '../flow/openSubstreams.js';
import { SourcePauser } from '../flow/sourcePauser.js';
import type { Emitter } from '../flow/currentCall.js';
import type { PoolConnection } from './poolConnection.js';
import type { RunPlan } from './plan.js';
import type { InputQueue } from './inputQueue.js';
import type { RunSlots } from './slots.js';
import type { TaskRunner } from './taskRunner.js';

interface Receiving<A> {
  readonly plan: RunPlan<A>;
  readonly runtime: Runtime;
  readonly substreams: OpenSubstreams;
  readonly pool: PoolConnection | undefined;
  readonly queue: InputQueue<A>;
  readonly slots: RunSlots<A>;
  readonly tasks: TaskRunner<A>;
}

/** The end at which a run pauses its source. The run's other parts need not exist yet. */
export function inletOf<A>(run: Receiving<A>, outlet: Emitter): SourcePauser {
  const { plan, runtime, substreams } = run;
  const rejects = (): boolean => run.queue.bounded || plan.settings.maxWait < Infinity;
  // A task's values may have to wait for the task before it, or for a slot of a pool that the tasks have filled.
  const tasksWaitForEachOther = (): boolean =>
    plan.window !== undefined || run.tasks.supervisor.running >= (run.pool?.limit ?? Infinity);
  const owner = {
    clock: runtime.clock,
    soon: runtime.soon,
    head: substreams.head,
    backlog: () => run.slots.backlog,
    rejects,
    waitsForTasks: () =>
      outlet.held ? outlet.holders.some((later) => later.waitsForTasks) : run.tasks.supervisor.running > 0,
    // A window that goes by time would close during a pause, and the next might find no slot.
    protectsSource: () => substreams.anyOpen && (substreams.groups.hasSeenWindows || tasksWaitForEachOther()),
    isUnsure: () => substreams.unknownSubscribers > 0 && !rejects(),
  };
  return new SourcePauser(owner, outlet, outlet.subscriber);
}
