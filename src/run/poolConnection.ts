import type { Lease } from '../attempt/lease.js';
import type { Work } from '../attempt/work.js';
import { checkMade } from '../options/check.js';
import type { TaskError } from '../results/types.js';
import { sharedKey } from '../scope/sharedKeys.js';
import type { Input, TaskTracker } from './input.js';
import type { QueuePolicy } from './plan.js';
import type { MapperRun } from './run.js';
import type { RunSlots } from './slots.js';

/** An input, once the pool has given it a tracker. */
export type TrackedWork = Work & { readonly tracker: TaskTracker | undefined };

/** Whether a mapper starts its inputs strictly as they arrived, or by priority first. */
export type InputOrder = typeof ARRIVAL | typeof PRIORITY;

export const ARRIVAL = 1;
export const PRIORITY = 2;

/**
 * A pool, as one run sees it. `MapperPoolConnection` implements it. This is an interface so that a bundle without a
 * pool has none of that code.
 */
export interface PoolConnection {
  /** The pool's present concurrency. */
  readonly limit: number;
  /** Set while the run waits in the pool's queue. */
  readonly waitsIn: object | undefined;
  /** Whether the pool has a `maxQueued`. */
  readonly bounded: boolean;
  /** Whether a task's Observable may be paused. It may not while that would deadlock the pool. */
  readonly mayPause: boolean;

  /** Makes the queue for a mapper that has `key`. It offers only inputs that their key's limits allow to start. */
  keyedQueue<A>(order: InputOrder): QueuePolicy<A>;
  makeSlots<A>(): RunSlots<A>;
  /** The queued input that the run must reject, if one has passed the `maxQueued` of the pool or of its key. */
  inputToReject<A>(): Input<A> | undefined;
  /** Tells the pool of a new input, so that it counts and reports it. */
  track(input: Work): TaskTracker;
  /** Why the pool will not run this input, if it will not. */
  refusal(input: TrackedWork): TaskError | undefined;
  /**
   * Asks the pool for a slot for `input`, the run's next to start. If this returns a lease, the input must start at
   * once. Otherwise the run waits in the pool's queue, and the pool calls the run's `drain` when it should ask again.
   * Passing `undefined` takes the run out of that queue.
   */
  ask(input: TrackedWork | undefined): Lease | undefined;
  /** Lets the pool give the slots that the run has freed to others. */
  settle(): void;
  /** The run has ended. `early` says that its subscriber left with work unfinished. */
  leave(early: boolean): void;
}

/** What a pool offers to mappers. */
export interface PoolConnector {
  /** Whether the pool takes new work. */
  accepts(): boolean;
  open<A>(run: MapperRun<A>): PoolConnection;
}

export const POOL_CONNECTOR: unique symbol = /* @__PURE__ */ sharedKey('pool');

export const connectorOf = (name: string, pool: unknown): PoolConnector =>
  checkMade(name, pool, POOL_CONNECTOR, 'pool', 'createPool');
