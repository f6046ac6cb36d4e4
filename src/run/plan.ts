import type { AttemptContext, TaskContext } from '../attempt/context.js';
import type { Hedging } from '../attempt/hedging.js';
import type { RetryPolicy } from '../attempt/retry.js';
import type { StopMode } from '../attempt/work.js';
import type { PerInput } from '../options/check.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Clock } from '../time/clock.js';
import type { PoolConnector } from './poolConnection.js';
import type { Input } from './input.js';

export const DEFAULT_CONCURRENCY = 8;

/**
 * How one input ended, as told to `onSettled`.
 *
 * @example
 * const onSettled = ({ index, duration }: Settlement<Row>) => console.log(`Row ${index} took ${duration} ms`);
 */
export interface Settlement<A, E = unknown> {
  readonly input: A;
  readonly index: number;
  readonly attempts: number;
  /** From its arrival to its first attempt, or to its end if it never started. */
  readonly waited: number;
  /** From its first attempt to its end, backoffs included. */
  readonly duration: number;
  /** Present if it failed, was cancelled or was superseded. */
  readonly error?: E | TaskError;
}

/** A mapper's options, checked and with their defaults. */
export interface RunSettings<A> {
  readonly concurrency: number | undefined;
  readonly timeout: PerInput<A>;
  readonly priority: PerInput<A>;
  readonly weight: PerInput<A>;
  readonly cost: PerInput<A>;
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
  /** Nothing is queued, and a slot is free. Says whether the input may skip the queue, and then counts it as started. */
  readonly startsAtOnce?: (input: Input<A>) => boolean;
  /** Says whether an input is wanted at all. One that is not is skipped. */
  readonly wants?: (input: Input<A>) => boolean;
  readonly add: (input: Input<A>) => void;
  readonly peek: () => Input<A> | undefined;
  /** It leaves the queue: to start, to follow another, or because it has ended. */
  readonly remove: (input: Input<A>, starts: boolean) => void;
  /** An input that started has ended, and nothing of it runs. */
  readonly release?: (input: Input<A>) => void;
  /** An attempt is about to start. This is the time to have other inputs follow it. */
  readonly gatherFollowers?: (input: Input<A>) => void;
  /** Stands in for calling the task with the input. */
  readonly call?: (input: Input<A>, context: AttemptContext) => unknown;
  /** What a leader's outcome means for it and each follower. With this, a task's Observable gives only its last value. */
  readonly outcomesFor?: (outcome: Outcome, count: number) => Outcome[];
  /** Results have gone out. */
  readonly emitted?: () => void;
  /** The subscriber has left. */
  readonly close?: () => void;
}

/** Gives every policy one shape, or V8 would search for each member in an app that has many kinds of mapper. */
export function inOneShape<A>(policy: QueuePolicy<A>): QueuePolicy<A> {
  const { startsAtOnce, wants, add, peek, remove, release, gatherFollowers, call, outcomesFor, emitted, close } =
    policy;
  return { startsAtOnce, wants, add, peek, remove, release, gatherFollowers, call, outcomesFor, emitted, close };
}

/** A run, as its policy sees it. */
export interface RunControls<A> {
  readonly clock: Clock;
  limit(): number;
  isStopped(): boolean;
  /** Whether no more inputs are to be expected for now: the source has ended, or would be held. */
  isSaturated(): boolean;
  drain(): void;
  /** Takes an input that is no part of the source. */
  add(value: A): void;
  end(input: Input<A>, outcome: Outcome): void;
  cancel(input: Input<A>, error: TaskError, mode: StopMode): void;
  /** Has the leader's attempts serve a queued input too. */
  follow(leader: Input<A>, follower: Input<A>): void;
  /** Whether a queued input is past `maxQueued`, and is about to be rejected. */
  mustOverflow(input: Input<A>): boolean;
  /** Keeps a queued input from being rejected for `maxQueued`. */
  spare(input: Input<A>): void;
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
  /** Each subscription has its own. */
  policy(run: RunControls<A>): QueuePolicy<A>;
}
