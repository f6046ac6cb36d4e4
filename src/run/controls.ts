import type { Runtime } from '../attempt/runtime.js';
import { subscribingAs } from '../flow/currentCall.js';
import { right } from '../results/either.js';
import type { TaskError } from '../results/types.js';
import type { RunControls } from './plan.js';
import type { InputQueue } from './inputQueue.js';
import type { RunSlots } from './slots.js';
import type { TaskRunner } from './taskRunner.js';

interface Controlled<A> {
  readonly runtime: Runtime;
  readonly slots: RunSlots<A>;
  readonly queue: InputQueue<A>;
  readonly tasks: TaskRunner<A>;
  readonly stoppedBy: TaskError | undefined;
  readonly sourceEnded: boolean;
  receive(value: unknown, added: boolean): void;
  drain(): void;
}

/** All that a policy may ask of its run, and do to it. */
export const controlsOf = <A>(run: Controlled<A>): RunControls<A> => ({
  clock: run.runtime.clock,
  limit: () => run.slots.limit,
  isStopped: () => run.stoppedBy !== undefined,
  isSaturated: () => run.sourceEnded || run.slots.isFull(),
  drain: () => run.drain(),
  // Whatever is emitting just now is not this input's source, and must not be paused for it.
  add: (value) => subscribingAs(undefined, () => run.receive(right(value), true)),
  end: (input, outcome) => run.tasks.supervisor.end(input, outcome),
  cancel: (input, error, mode) => run.tasks.cancel(input, error, mode),
  follow: (leader, follower) => run.tasks.follow(leader, follower),
  mustOverflow: (input) => !run.queue.isSpared(input) && run.slots.isOverfull,
  spare: (input) => run.queue.spare(input),
});
