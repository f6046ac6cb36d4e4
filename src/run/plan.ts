import type { AttemptContext, TaskContext } from '../attempt/context.js';
import type { Hedging } from '../attempt/hedging.js';
import type { RetryPolicy } from '../attempt/retry.js';
import type { QuotaAmounts, StopMode } from '../attempt/work.js';
import type { PerInput } from '../options/check.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Clock } from '../time/clock.js';
import type { InputOrder, KeyedQueue, PoolConnector } from './poolConnection.js';
import type { Input } from './input.js';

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
  readonly maxQueued: number;
  readonly overflow: 'reject' | 'drop-oldest';
  readonly maxWait: number;
  readonly signal: AbortSignal | undefined;
  readonly deadline: number;
  readonly whenStopped: StopMode;
  readonly pool: PoolConnector | undefined;
  readonly onSettled: ((settlement: Settlement<A>) => void) | undefined;
}

/** Says which queued input starts next. The optional members are for mappers that do more than that. */
export interface QueuePolicy<A> {
  /**
   * Asked for a new input when nothing is queued and a slot is free. If it says true, the input skips the queue and
   * starts.
   */
  readonly startsAtOnce?: (input: Input<A>) => boolean;
  /** Says whether an input is wanted at all. One that is not is skipped. */
  readonly wants?: (input: Input<A>) => boolean;
  readonly add: (input: Input<A>) => void;
  /** The queued input that is to start next, if any may. */
  readonly peek: () => Input<A> | undefined;
  /** Takes an input out of the queue: because it `starts`, or else because it follows another or has ended. */
  readonly remove: (input: Input<A>, starts: boolean) => void;
  /** Called when an input that started has ended, and none of its attempts is still running. */
  readonly release?: (input: Input<A>) => void;
  /** Called just before an input's attempt starts. This is the time to have queued inputs follow it. */
  readonly gatherFollowers?: (input: Input<A>) => void;
  /** Stands in for calling the task with the input. */
  readonly call?: (input: Input<A>, context: AttemptContext) => unknown;
  /**
   * Turns an attempt's outcome into one for the leader and one for each follower. A policy that has this gets only the
   * last value of a task's Observable.
   */
  readonly outcomesFor?: (outcome: Outcome, count: number) => Outcome[];
  /**
   * Asked when a leader has failed for good. If this gives one of its followers, that one leads the followers after it
   * from here on, and both leaders are tried again.
   */
  readonly split?: (leader: Input<A>, error: unknown) => Input<A> | undefined;
  /** Called after results have been emitted. */
  readonly emitted?: () => void;
  /** Called when the subscriber has left. */
  readonly close?: () => void;
}

/** Gives every policy one shape, or V8 would search for each member in an app that has many kinds of mapper. */
export function inOneShape<A>(policy: QueuePolicy<A>): QueuePolicy<A> {
  const { startsAtOnce, wants, add, peek, remove, release, gatherFollowers, call, outcomesFor, split, emitted, close } =
    policy;
  return { startsAtOnce, wants, add, peek, remove, release, gatherFollowers, call, outcomesFor, split, emitted, close };
}

/** A run, as its policy sees it. */
export interface RunControls<A> {
  readonly clock: Clock;
  /** For a mapper that has `key`: makes the queue that looks past the inputs whose keys have no room. */
  keyedQueue(order: InputOrder): KeyedQueue<Input<A>> | undefined;
  limit(): number;
  isStopped(): boolean;
  /** Whether no more inputs are to be expected for now: the source has ended, or would be paused. */
  isSaturated(): boolean;
  drain(): void;
  /** Adds an input that does not come from the source. */
  add(value: A): void;
  end(input: Input<A>, outcome: Outcome): void;
  cancel(input: Input<A>, error: TaskError, mode: StopMode): void;
  /** Has the leader's attempts serve a queued input too. */
  follow(leader: Input<A>, follower: Input<A>): void;
  /** Whether a queued input is past `maxQueued`, and is about to be rejected. */
  mustOverflow(input: Input<A>): boolean;
  /** Keeps a queued input from being rejected for `maxQueued`. */
  exempt(input: Input<A>): void;
}

/** All that makes one mapper differ from another. */
export interface RunPlan<A> {
  /** Spelt as a method, so that a task may ask for the richer context that its options promise. */
  task(this: void, input: A, context: TaskContext): unknown;
  readonly settings: RunSettings<A>;
  readonly keyOf?: (input: A) => unknown;
  /** Set if results come in input order: how many inputs may be started and not yet emitted, under this limit. */
  readonly window?: (limit: number) => number;
  /** An error for which an input is skipped instead of failed. */
  readonly skipped?: TaskError | undefined;
  /** Makes the policy for one subscription. */
  policy(run: RunControls<A>): QueuePolicy<A>;
}
