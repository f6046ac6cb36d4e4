// Connects a mapper's run to the backpressure code in `src/flow`, which pauses and resumes the run's source.
import type { Emitter } from '../flow/currentCall.js';
import { SourcePauser } from '../flow/sourcePauser.js';
import { StarvedTasksWarning } from '../flow/starvedTasksWarning.js';
import type { WholeRun } from './wholeRun.js';

/** Makes the pauser with which a run pauses its source. The run's parts need not exist yet, except for its output. */
export function pauserFor<A>(run: WholeRun<A>): SourcePauser {
  const { plan, runtime, substreams, output } = run;
  const rejects = (): boolean => run.queue.bounded || plan.settings.maxWait < Infinity;
  // Tasks may wait for each other in two cases. In an ordered mapper, which is one with a `window`, a task's values
  // wait for the task before it. And once the tasks have filled their pool, the next one waits for a slot.
  const tasksWaitForEachOther = (): boolean =>
    plan.window !== undefined || run.tasks.supervisor.running >= (run.pool?.limit ?? Infinity);
  const allTasksMayWait = (): boolean => {
    const { running } = run.tasks.supervisor;
    return running > 0 && substreams.unknownSubscribers >= running;
  };
  let starvedTasks: StarvedTasksWarning | undefined;
  const timePause = (): void => starvedTasks?.restart(run.pauser.isPausing);
  const owner = {
    clock: runtime.clock,
    soon: runtime.soon,
    head: substreams.head,
    backlog: () => run.slots.backlog,
    rejects,
    waitsForTasks: () =>
      output.isPaused ? output.holders.some((later) => later.waitsForTasks) : run.tasks.supervisor.running > 0,
    // While tasks read the source as groups or windows, a pause by another receiver does harm in two cases. A window of
    // `windowTime` would close during the pause, and the next window might find no slot. And tasks that wait for each
    // other could deadlock.
    protectsSource: () => substreams.anyOpen && (substreams.groups.hasSeenWindows || tasksWaitForEachOther()),
    // A mapper with `maxQueued` or `maxWait` keeps its source paused even if its tasks may be reading that source,
    // because reading on could exceed those limits. It times the pause instead, and warns if the tasks stall.
    mayStarveTasks: () => substreams.unknownSubscribers > 0 && !rejects(),
    onPausingChange: timePause,
    onUnknownSubscriber: () => {
      if (rejects()) starvedTasks ??= new StarvedTasksWarning(runtime.clock, allTasksMayWait);
      timePause();
    },
  };
  return new SourcePauser(owner, output, output.subscriber);
}

/**
 * Records where a run's values come from, and starts to watch the source for other subscribers if it turns out to be
 * shared. Called for each value that the run receives, with the emitter that sent the value, if one is known.
 */
export function noteEmitter<A>({ output, pauser, substreams }: WholeRun<A>, emitter: Emitter | undefined): void {
  output.noteInput(emitter ?? pauser.heldFromAfar);
  output.finite ||= pauser.mayMissValues === true;
  if (emitter === undefined) return;
  output.pulled ||= emitter.pulled;
  // If the value came through a Subject, the source is shared, and the run's own tasks may subscribe to it too.
  const isShared = emitter.route === 'shared' || emitter.subscriber !== pauser;
  if (isShared) substreams.watchSource(pauser);
  if (emitter.finite) pauser.mayMissValues = isShared;
}
