import { subscribingAs } from '../flow/currentCall.js';
import { right } from '../results/either.js';
import type { RunControls } from './plan.js';
import type { WholeRun } from './wholeRun.js';

/** All that a policy may ask of its run, and do to it. */
export const controlsOf = <A>(run: WholeRun<A>): RunControls<A> => ({
  clock: run.runtime.clock,
  keyedQueue: (order) => run.plan.settings.key && run.pool!.keyedQueue!(order),
  limit: () => run.slots.limit,
  isStopped: () => run.stoppedBy !== undefined,
  isSaturated: () => run.sourceEnded || run.slots.isFull(),
  drain: () => run.drain(),
  // Whatever is emitting just now is not this input's source, and must not be paused for it.
  add: (value) => subscribingAs(undefined, () => run.receive(right(value), 'task')),
  end: (input, outcome) => run.tasks.supervisor.end(input, outcome),
  cancel: (input, error, mode) => run.tasks.cancel(input, error, mode),
  follow: (leader, follower) => run.tasks.follow(leader, follower),
  mustOverflow: (input) => !run.queue.isExempt(input) && run.slots.isOverfull,
  exempt: (input) => run.queue.exempt(input),
});
