import type { Runtime } from '../attempt/runtime.js';
import type { OpenSubstreams } from '../flow/openSubstreams.js';
import { SourcePauser } from '../flow/sourcePauser.js';
import type { Emitter } from '../flow/currentCall.js';
import type { Gate } from './gate.js';
import type { Plan } from './plan.js';
import type { InputQueue } from './queue.js';
import type { Slots } from './slots.js';
import type { Tasks } from './tasks.js';

interface Receiving<A> {
  readonly plan: Plan<A>;
  readonly runtime: Runtime;
  readonly feeds: OpenSubstreams;
  readonly gate: Gate | undefined;
  readonly queue: InputQueue<A>;
  readonly slots: Slots<A>;
  readonly tasks: Tasks<A>;
}

/** The end at which a run pauses its source. The run's other parts need not exist yet. */
export function inletOf<A>(run: Receiving<A>, outlet: Emitter): SourcePauser {
  const { plan, runtime, feeds } = run;
  const rejects = (): boolean => run.queue.bounded || plan.settings.maxWait < Infinity;
  // A task's values may have to wait for the task before it, or for a slot of a pool that the tasks have filled.
  const tasksWaitForEachOther = (): boolean =>
    plan.window !== undefined || run.tasks.supervisor.running >= (run.gate?.limit ?? Infinity);
  const owner = {
    clock: runtime.clock,
    soon: runtime.soon,
    head: feeds.head,
    backlog: () => run.slots.backlog,
    rejects,
    waitsForTasks: () =>
      outlet.held ? outlet.holders.some((later) => later.waitsForTasks) : run.tasks.supervisor.running > 0,
    // A window that goes by time would close during a pause, and the next might find no slot.
    protectsSource: () => feeds.anyOpen && (feeds.groups.hasSeenWindows || tasksWaitForEachOther()),
    isUnsure: () => feeds.unknownSubscribers > 0 && !rejects(),
  };
  return new SourcePauser(owner, outlet, outlet.subscriber);
}
