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
  /** How many batches may be started and not yet emitted, given the current concurrency limit. */
  readonly maxBatches: (limit: number) => number;
}

/** A queued input, and when its batch is to start at the latest. */
interface QueuedBatchInput<A> {
  readonly input: Input<A>;
  readonly due: number;
}

/**
 * The queue policy of `mapBatched`. It offers the oldest input once its batch is full or due. The batch is put together
 * only as it starts, so it goes on filling while it waits for a slot.
 */
export function inBatches<A>(run: RunControls<A>, { task, size, maxDelay, maxBatches }: BatchPlan<A>): QueuePolicy<A> {
  const queued = new FifoQueue<QueuedBatchInput<A>>();
  const queueEntries = new Map<Input<A>, QueueEntry<QueuedBatchInput<A>>>();
  /** The last input of each batch that has started and is not all emitted. */
  const batchEnds = new FifoQueue<Input<A>>();
  /** The due time for which the alarm was last set, and the one for which it last fired. */
  let alarmSetFor = -Infinity;
  let alarmFiredFor = -Infinity;
  const alarm = new Alarm(run.clock, () => {
    alarmFiredFor = alarmSetFor;
    run.drain();
  });

  return {
    add: (input) => queueEntries.set(input, queued.push({ input, due: run.clock.now() + maxDelay })),
    peek() {
      const { input, due } = queued.peek()!;
      const isFull = queued.size >= size || run.isSaturated();
      // With no delay at all, a batch still gathers the rest of a synchronous burst.
      if (isFull || due <= alarmFiredFor || (maxDelay > 0 && due <= run.clock.now())) {
        return batchEnds.size < maxBatches(run.limit()) ? input : undefined;
      }
      alarm.set((alarmSetFor = due));
      return undefined;
    },
    remove(input) {
      queued.remove(queueEntries.get(input)!);
      queueEntries.delete(input);
      alarm.set(undefined);
      if (queued.size === 0) alarmFiredFor = -Infinity;
    },
    gatherFollowers(leader) {
      if (leader.attempts > 0) return;
      let last = leader;
      for (let count = 1; count < size && queued.size > 0; count++) {
        last = queued.peek()!.input;
        run.follow(leader, last);
      }
      batchEnds.push(last);
    },
    emitted() {
      while (batchEnds.size > 0 && hasLeftResults(batchEnds.peek()!)) batchEnds.shift();
    },
    // Each attempt gets an array of its own, which it may sort or empty.
    call: (leader, context) => task([leader.value, ...(leader.extras?.followers ?? []).map(valueOf)], context),
    outcomesFor,
  };
}

const valueOf = <A>({ value }: Input<A>): A => value;

/** Splits the outcome of a batch into one for each of its `count` inputs. */
function outcomesFor(outcome: Outcome, count: number): Outcome[] {
  const forAll = (shared: Outcome): Outcome[] => Array<Outcome>(count).fill(shared);
  if (outcome?._tag !== 'Right') return forAll(outcome);
  const outcomes = outcome.right === undefined ? forAll(undefined) : outcome.right;
  if (Array.isArray(outcomes) && outcomes.length === count) return Array.from(outcomes, toOutcome);
  // A wrong number of outcomes is not retried: the task has done its work, and would only do it again.
  const got = Array.isArray(outcomes) ? outcomes.length : 'no array';
  return forAll(left(thrown(new TypeError(`A batch of ${count} inputs must give ${count} outcomes, but gave ${got}`))));
}
