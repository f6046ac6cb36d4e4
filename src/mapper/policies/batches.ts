import type { TaskContext } from '../../attempt/context.js';
import { FifoQueue } from '../../queues/fifoQueue.js';
import { left } from '../../results/either.js';
import { thrown } from '../../results/errors.js';
import { type Outcome, toOutcome } from '../../results/outcome.js';
import { type Input, hasLeftResults } from '../../run/input.js';
import type { RunControls, QueuePolicy } from '../../run/plan.js';
import { Alarm } from '../../time/alarm.js';
import type { QueueEntry } from '../../queues/queueEntry.js';

export interface BatchPlan<A> {
  readonly task: (inputs: A[], context: TaskContext) => unknown;
  readonly size: number;
  readonly maxDelay: number;
  /** How many batches may be started and not yet emitted, under this limit. */
  readonly batches: (limit: number) => number;
}

/** A queued input, and when its batch is to start at the latest. */
interface Waiting<A> {
  readonly input: Input<A>;
  readonly due: number;
}

/** Offers the oldest input once a batch is ripe. The batch is made only as it starts, so it fills while it waits. */
export function inBatches<A>(run: RunControls<A>, { task, size, maxDelay, batches }: BatchPlan<A>): QueuePolicy<A> {
  const queued = new FifoQueue<Waiting<A>>();
  const places = new Map<Input<A>, QueueEntry<Waiting<A>>>();
  /** The last input of each batch that has started and is not all emitted. */
  const tails = new FifoQueue<Input<A>>();
  /** The time for which the alarm was last set, and that for which it last rang. */
  let setFor = -Infinity;
  let rangFor = -Infinity;
  const alarm = new Alarm(run.clock, () => {
    rangFor = setFor;
    run.drain();
  });

  return {
    add: (input) => places.set(input, queued.push({ input, due: run.clock.now() + maxDelay })),
    peek() {
      const { input, due } = queued.peek()!;
      const complete = queued.size >= size || run.isSaturated();
      // With no delay at all, a batch still gathers the rest of a synchronous burst.
      if (complete || due <= rangFor || (maxDelay > 0 && due <= run.clock.now())) {
        return tails.size < batches(run.limit()) ? input : undefined;
      }
      alarm.set((setFor = due));
      return undefined;
    },
    remove(input) {
      queued.remove(places.get(input)!);
      places.delete(input);
      alarm.set(undefined);
      if (queued.size === 0) rangFor = -Infinity;
    },
    gatherFollowers(leader) {
      if (leader.attempts > 0) return;
      let tail = leader;
      for (let count = 1; count < size && queued.size > 0; count++) {
        tail = queued.peek()!.input;
        run.follow(leader, tail);
      }
      tails.push(tail);
    },
    emitted() {
      while (tails.size > 0 && hasLeftResults(tails.peek()!)) tails.shift();
    },
    // Each attempt gets an array of its own, which it may sort or empty.
    call: (leader, context) => task([leader.value, ...(leader.extras?.followers ?? []).map(valueOf)], context),
    outcomesFor,
  };
}

const valueOf = <A>({ value }: Input<A>): A => value;

function outcomesFor(outcome: Outcome, count: number): Outcome[] {
  const forAll = (shared: Outcome): Outcome[] => Array<Outcome>(count).fill(shared);
  if (outcome?._tag !== 'Right') return forAll(outcome);
  const outcomes = outcome.right === undefined ? forAll(undefined) : outcome.right;
  if (Array.isArray(outcomes) && outcomes.length === count) return Array.from(outcomes, toOutcome);
  // This is not retried: the task has done its work, and would only do it again.
  const got = Array.isArray(outcomes) ? outcomes.length : 'no array';
  return forAll(left(thrown(new TypeError(`A batch of ${count} inputs must give ${count} outcomes, but gave ${got}`))));
}
