import type { TaskContext } from '../../attempt/context.js';
import type { TaskOptions } from '../../attempt/work.js';
import { FifoQueue } from '../../queues/fifoQueue.js';
import type { QueueEntry } from '../../queues/queueEntry.js';
import { left } from '../../results/either.js';
import { thrown } from '../../results/errors.js';
import { hasLeftResults, type Input } from '../../run/input.js';
import type { QueuePolicy, RunControls } from '../../run/plan.js';
import { Alarm } from '../../time/alarm.js';
import { outcomesFor } from './batchOutcomes.js';

export interface BatchPlan<A> {
  readonly task: (inputs: A[], context: TaskContext) => unknown;
  readonly size: number;
  readonly maxDelay: number;
  /** How many batches may be started and not yet emitted, given the current concurrency limit. */
  readonly maxBatches: (limit: number) => number;
  readonly maxTotal: { readonly limit: number; readonly of: (input: A) => number } | undefined;
  readonly splitWhen: ((error: unknown) => boolean) | undefined;
  /** Gives the options that depend on the whole batch. It is set if any do. */
  readonly optionsFor: ((batch: A[]) => Partial<TaskOptions>) | undefined;
}

interface QueuedBatchInput<A> {
  readonly input: Input<A>;
  /** When the input's batch is to start at the latest. */
  readonly due: number;
  /** What the input adds to its batch's `maxTotal`. */
  amount: number;
}

/**
 * The queue policy of `mapBatched`. It offers the oldest input once its batch is full or due. The batch is put together
 * only as it starts, so it goes on filling while it waits for a slot. That input leads the batch, and the others
 * follow.
 */
export function inBatches<A>(run: RunControls<A>, plan: BatchPlan<A>): QueuePolicy<A> {
  const { task, size, maxDelay, maxBatches, maxTotal, splitWhen, optionsFor } = plan;
  const limit = maxTotal?.limit ?? Infinity;
  const queued = new FifoQueue<QueuedBatchInput<A>>();
  const queueEntries = new Map<Input<A>, QueueEntry<QueuedBatchInput<A>>>();
  let queuedTotal = 0;
  /** How many inputs were in the batch that was last offered. It is 0 once that batch has started. */
  let offeredCount = 0;
  /** True if the queue has changed since the last offer in a way that may change the batch. */
  let isOfferStale = true;
  /** What an option's function threw, for each leader whose batch fails with that. */
  const optionErrors = new WeakMap<Input<A>, { readonly cause: unknown }>();
  /** The last input of each batch that has started and is not all emitted. */
  const batchEnds = new FifoQueue<Input<A>>();
  /** The due time for which the alarm was last set, and the one for which it last fired. */
  let alarmSetFor = -Infinity;
  let alarmFiredFor = -Infinity;
  const alarm = new Alarm(run.clock, () => {
    alarmFiredFor = alarmSetFor;
    run.drain();
  });

  /** The oldest queued inputs, as many as fit in one batch. One that is too large by itself goes alone. */
  function nextBatch(): Input<A>[] {
    const batch: Input<A>[] = [];
    let total = 0;
    queued.find(({ input, amount }) => ((total += amount) > limit && batch.length > 0) || batch.push(input) === size);
    return batch;
  }

  /** Gives a batch's leader the options of the whole batch, before the pool is asked for its weight and cost. */
  function setOptions(batch: Input<A>[]): void {
    const leader = batch[0]!;
    if (!optionsFor) return;
    try {
      leader.terms = { ...leader.terms, ...optionsFor(batch.map(valueOf)) };
      optionErrors.delete(leader);
    } catch (cause) {
      optionErrors.set(leader, { cause });
    }
  }

  function offer(): Input<A> | undefined {
    if (isOfferStale) {
      isOfferStale = false;
      const count = maxTotal ? nextBatch().length : Math.min(size, queued.size);
      // An input has had the options of a batch of one since it arrived, unless it was offered with a larger one.
      const needsOptions = count > 1 || offeredCount > 1;
      offeredCount = count;
      if (optionsFor && needsOptions) setOptions(nextBatch());
    }
    return queued.peek()?.input;
  }

  return {
    add(input) {
      const entry = queued.push({ input, due: run.clock.now() + maxDelay, amount: 0 });
      queueEntries.set(input, entry);
      // A batch that is cut off by its size or total stays as it is.
      if (offeredCount === queued.size - 1) isOfferStale = true;
      try {
        const amount = maxTotal?.of(input.value) ?? 0;
        if (input.state === 'queued') queuedTotal += entry.value.amount = amount;
      } catch (cause) {
        run.end(input, left(thrown(cause)));
      }
    },
    peek() {
      const { due } = queued.peek()!;
      const isFull = queued.size >= size || queuedTotal >= limit || run.isSaturated();
      // With no delay at all, a batch still gathers the rest of a synchronous burst.
      if (isFull || due <= alarmFiredFor || (maxDelay > 0 && due <= run.clock.now())) {
        return batchEnds.size < maxBatches(run.limit()) ? offer() : undefined;
      }
      alarm.set((alarmSetFor = due));
      return undefined;
    },
    remove(input) {
      const entry = queueEntries.get(input)!;
      queued.remove(entry);
      queueEntries.delete(input);
      queuedTotal = queued.size === 0 ? 0 : queuedTotal - entry.value.amount;
      isOfferStale = true;
      alarm.set(undefined);
      if (queued.size === 0) alarmFiredFor = -Infinity;
    },
    gatherFollowers(leader) {
      if (leader.attempts > 0) return;
      let last = leader;
      for (let count = 1; count < offeredCount && queued.size > 0; count++) {
        last = queued.peek()!.input;
        run.follow(leader, last);
      }
      batchEnds.push(last);
      offeredCount = 0;
    },
    split(leader, error) {
      const batch = membersOf(leader);
      if (batch.length === 1 || optionErrors.has(leader) || !splitWhen?.(error)) return undefined;
      const second = batch.splice(Math.ceil(batch.length / 2));
      setOptions(batch);
      setOptions(second);
      return second[0];
    },
    emitted() {
      while (batchEnds.size > 0 && hasLeftResults(batchEnds.peek()!)) batchEnds.shift();
    },
    call(leader, context) {
      const failure = optionErrors.get(leader);
      if (failure) throw failure.cause;
      // Each attempt gets an array of its own, which it may sort or empty.
      return task(membersOf(leader).map(valueOf), context);
    },
    outcomesFor,
  };
}

const valueOf = <A>({ value }: Input<A>): A => value;

const membersOf = <A>(leader: Input<A>): Input<A>[] => [leader, ...(leader.extras?.followers ?? [])];
