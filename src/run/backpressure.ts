// What a run tells the backpressure of `src/flow` about itself.
import type { Emitter } from '../flow/currentCall.js';
import { SourcePauser } from '../flow/sourcePauser.js';
import type { WholeRun } from './wholeRun.js';

/** Makes the pauser with which a run pauses its source. The run's parts need not exist yet, except for its output. */
export function pauserFor<A>(run: WholeRun<A>): SourcePauser {
  const { plan, runtime, substreams, output } = run;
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
      output.isPaused ? output.holders.some((later) => later.waitsForTasks) : run.tasks.supervisor.running > 0,
    // A window of `windowTime` would close during a pause, and the next one might find no slot.
    protectsSource: () => substreams.anyOpen && (substreams.groups.hasSeenWindows || tasksWaitForEachOther()),
    mayStarveTasks: () => substreams.unknownSubscribers > 0 && !rejects(),
  };
  return new SourcePauser(owner, output, output.subscriber);
}

/** Called for each value that a run receives, with the emitter that sent it, if one is known. */
export function noteEmitter<A>({ output, pauser, substreams }: WholeRun<A>, emitter: Emitter | undefined): void {
  output.noteInput(emitter);
  output.noteSource(emitter ?? pauser.heldFromAfar);
  // The value came through a Subject, so the source is shared, and the run's own tasks may subscribe to it too.
  if (emitter !== undefined && (emitter.route === 'shared' || emitter.subscriber !== pauser)) {
    substreams.watchSource(pauser);
  }
}
