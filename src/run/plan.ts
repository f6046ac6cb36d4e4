import type { AttemptContext, TaskContext } from '../attempt/context.js';
import type { Hedging } from '../attempt/hedging.js';
import type { RetryPolicy } from '../attempt/retry.js';
import type { QuotaAmounts, StopMode } from '../attempt/work.js';
import type { PerInput } from '../options/check.js';
import type { Compare } from '../queues/sortedQueue.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { OpenCheckpoint } from './checkpointing.js';
import type { Input } from './input.js';
import type { PoolConnector } from './poolConnection.js';
import type { ReadAhead } from './readAhead.js';
import type { MapperRun } from './run.js';

export const DEFAULT_CONCURRENCY = 8;

/**
 * A report on how one input ended and how long it took, which a mapper passes to {@link MapOptions.onSettled}.
 *
 * @example
 * const onSettled = ({ index, duration }: Settlement<Row>) => console.log(`Row ${index} took ${duration} ms`);
 */
export interface Settlement<A, E = unknown> {
  /** The input that has ended. */
  readonly input: A;
  /** The input's position in the mapper's source, as in {@link Failure.index}. */
  readonly index: number;
  /** How many times the task was called for this input. It is 0 if the input never started. */
  readonly attempts: number;
  /** The milliseconds from the input's arrival to its first attempt, or to its end if it never started. */
  readonly waited: number;
  /** The milliseconds from the input's first attempt to its end, including the waits between retries. */
  readonly duration: number;
  /** What went wrong, if the input failed or was rejected, cancelled or superseded. It is absent after a success. */
  readonly error?: E | TaskError;
}

/** A mapper's options, checked and with their defaults. */
export interface RunSettings<A> {
  readonly concurrency: number | undefined;
  readonly timeout: PerInput<A>;
  readonly priority: PerInput<A>;
  readonly weight: PerInput<A>;
  readonly cost: PerInput<A>;
  readonly reserve: ((input: A) => QuotaAmounts | undefined) | undefined;
  readonly key: ((input: A) => unknown) | undefined;
  readonly retry: RetryPolicy | undefined;
  readonly hedge: Hedging | undefined;
  readonly abandonAfter: number;
  readonly prefetch: number;
  /** Whether the run may read beyond its `prefetch` to find an input of another key. See `ReadAhead`. */
  readonly prefetchGrows: boolean;
  readonly maxQueued: number;
  readonly overflow: 'reject' | 'drop-oldest';
  readonly maxWait: number;
  readonly signal: AbortSignal | undefined;
  readonly deadline: number;
  readonly whenStopped: StopMode;
  readonly pool: PoolConnector | undefined;
  readonly checkpoint: OpenCheckpoint<A> | undefined;
  readonly onSettled: ((settlement: Settlement<A>) => void) | undefined;
}

/** Orders inputs by their priority, if that can differ between them. */
export const byPriority = <A>({ priority }: RunSettings<A>): Compare<Input<A>> | undefined =>
  typeof priority === 'number' ? undefined : (a, b) => b.taskOptions.priority - a.taskOptions.priority || 0;

/** Says which queued input starts next. The optional members are for mappers that do more than that. */
export interface QueuePolicy<A> {
  /**
   * Called when a new input arrives while nothing is queued and a slot is free. If it returns true, the input skips
   * the queue and starts.
   */
  readonly startsAtOnce?: (input: Input<A>) => boolean;
  /** Asked before a new input is queued. If it returns false, the input ends without a task or a result. */
  readonly wants?: (input: Input<A>) => boolean;
  readonly add: (input: Input<A>) => void;
  /** The queued input that is to start next, if any may. */
  readonly peek: () => Input<A> | undefined;
  /**
   * Takes an input out of the queue. `starts` is false if the input has ended, or is to get its outcome from another
   * input's call of the task.
   */
  readonly remove: (input: Input<A>, starts: boolean) => void;
  /** Called when an input that started has ended, and none of its attempts is still running. */
  readonly release?: (input: Input<A>) => void;
  /**
   * Called just before each attempt of an input. The policy may now add the queued inputs that are to share this
   * call of the task to its `followers`, such as the rest of a batch.
   */
  readonly gatherFollowers?: (input: Input<A>) => void;
  /** If set, the run calls this for each attempt, in place of the plan's `task`. */
  readonly call?: (input: Input<A>, context: AttemptContext) => unknown;
  /**
   * Ends an input that has run, and the `followers` that shared its call of the task. If a policy has this and the task
   * returns an Observable, only its first Left or else its last value counts.
   */
  readonly conclude?: (leader: Input<A>, outcome: Outcome) => void;
  /** Asked when a call of the task has failed and will not be retried. Returns true if it is to be tried in parts. */
  readonly split?: (leader: Input<A>, error: unknown) => boolean;
  /** Whether the queue has enough inputs, by a measure other than their number. The run is then full. */
  readonly isFull?: (() => boolean) | undefined;
  /** Set if the run may keep more inputs than usual while a slot would otherwise stand idle. */
  readonly readAhead?: ReadAhead<A> | undefined;
  /** Called after results have been emitted. */
  readonly emitted?: () => void;
  /** Called when the subscriber has left. */
  readonly close?: () => void;
}

/**
 * Copies a policy into an object with all members in a fixed order, so that all policies have the same hidden class in
 * V8. Otherwise each access to a member would be slow in an app that has many kinds of mapper.
 */
export function inOneShape<A>(policy: QueuePolicy<A>): QueuePolicy<A> {
  const {
    startsAtOnce,
    wants,
    add,
    peek,
    remove,
    release,
    gatherFollowers,
    call,
    conclude,
    split,
    isFull,
    readAhead,
    emitted,
    close,
  } = policy;
  return {
    startsAtOnce,
    wants,
    add,
    peek,
    remove,
    release,
    gatherFollowers,
    call,
    conclude,
    split,
    isFull,
    readAhead,
    emitted,
    close,
  };
}

/** All that makes one mapper differ from another. */
export interface RunPlan<A> {
  /** Spelt as a method, so that a task may ask for the richer context that its options promise. */
  task(this: void, input: A, context: TaskContext): unknown;
  readonly settings: RunSettings<A>;
  /** Attempts for inputs with the same key never overlap. */
  readonly keyOf?: (input: A) => unknown;
  /** True if `keyOf` only keeps attempts apart, and promises no order among the inputs. */
  readonly hasNoKeyOrder?: boolean;
  /**
   * Set only if results are emitted in input order. Given the concurrency limit, it returns how many inputs may be
   * started and not yet emitted.
   */
  readonly window?: (limit: number) => number;
  /**
   * Set if the user gave no `window`, which may then widen: see `ReadAhead`. It is how many inputs the mapper reads
   * beyond its window.
   */
  readonly beyondWindow?: number | undefined;
  /** Whether an error is known to come from a bad input, so that a pool's breaker must not take it for an outage. */
  readonly blamesInput?: ((error: unknown) => boolean) | undefined;
  /** An input that fails with this very object emits no Left. `latestPerKey` uses it to drop superseded inputs. */
  readonly skipped?: TaskError | undefined;
  /** Makes the policy for one subscription. */
  policy(run: MapperRun<A>): QueuePolicy<A>;
}
