import { subscribingAs } from '../flow/currentCall.js';
import { right } from '../results/either.js';
import type { RunControls } from './plan.js';
import type { WholeRun } from './wholeRun.js';

/**
 * Makes the view of a run that its `QueuePolicy` is given: all that the policy may read from the run or tell it to do.
 */
export const controlsOf = <A>(run: WholeRun<A>): RunControls<A> => ({
  clock: run.runtime.clock,
  keyedQueue: (order) => run.plan.settings.key && run.pool!.keyedQueue!(order),
  limit: () => run.slots.limit,
  isStopped: () => run.stoppedBy !== undefined,
  isDone: () => run.sourceEnded && run.results.size === 0 && !run.stoppedBy,
  isSaturated: () => run.sourceEnded || run.slots.isFull(),
  drain: () => run.drain(),
  // A task may call `add` while a source is emitting further up the stack. Clear `currentCall.emitter`, or that source
  // would be paused for an input that it did not send.
  add: (value) => subscribingAs(undefined, () => run.receive(right(value), 'task')),
  end: (input, outcome) => run.tasks.supervisor.end(input, outcome),
  cancel: (input, error, mode) => run.tasks.cancel(input, error, mode),
  follow: (leader, follower) => run.tasks.follow(leader, follower),
  mustOverflow: (input) => !run.queue.isExempt(input) && run.slots.isOverfull,
  exempt: (input) => run.queue.exempt(input),
});
