// How a mapper's run and a pool know each other. They may come from different builds or installed versions of the
// library, so the members of these interfaces keep their names, and older versions lack the optional ones.
import type { Lease } from '../attempt/lease.js';
import type { StopMode, Work } from '../attempt/work.js';
import type { Receiver } from '../flow/currentCall.js';
import { refuse } from '../options/check.js';
import type { TaskError } from '../results/types.js';
import type { TaskTracker } from './input.js';

/** An input, once the pool has given it a tracker. */
export type TrackedWork = Work & { readonly tracker: TaskTracker | undefined };

/** Whether a mapper starts its inputs strictly as they arrived, or by priority first. */
export type InputOrder = 'arrival' | 'priority';

/** The queue of a mapper with the `key` option. `peek` gives only an input that its key's limits allow to start. */
export interface KeyedQueue<I> {
  readonly add: (input: I) => void;
  readonly peek: () => I | undefined;
  readonly remove: (input: I) => void;
}

/**
 * A pool, as one run sees it. `MapperPoolConnection` implements it. This is an interface so that a bundle without a
 * pool has none of that code.
 */
export interface PoolConnection {
  /** The pool's present concurrency. */
  readonly limit: number;
  /** Whether the pool has a `maxQueued`. */
  readonly bounded: boolean;
  /** Whether the pool's `maxQueued` is reached. */
  readonly crowded: boolean;
  /**
   * Whether the pool's circuit breaker wants the next start to be an input whose task has never been called. Such an
   * input shows whether the backend is down or only the failed inputs are bad.
   */
  readonly probing: boolean;
  /** Whether a task's Observable may be paused. It may not while that would deadlock the pool. */
  readonly mayPause: boolean;

  /** Makes the queue for a mapper that has `key`. */
  keyedQueue?<I extends TrackedWork>(order: InputOrder): KeyedQueue<I>;
  /**
   * Whether the limits of a started input's key allow another attempt now. If not, the pool calls the run's `drain`
   * once they do.
   */
  mayRetry?(input: TrackedWork): boolean;
  /** The new input that the run must reject, if one has passed the `maxQueued` of its key. */
  overflowsKey?<I extends TrackedWork>(isExempt: (input: I) => boolean): I | undefined;
  /** Tells the pool of a new input, so that it counts and reports it. */
  track(input: Work): TaskTracker;
  /** Why the pool will not run this input, if it will not. */
  refusal(input: TrackedWork): TaskError | undefined;
  /**
   * Whether the run must reject one of its `queued` inputs, because the latest of them passed the pool's `maxQueued`.
   */
  overflows(queued: number): boolean;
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

/** A run, as a pool sees it. The class is `PoolConnectedRun`. */
export interface ConnectedRun {
  /** The run's `SourcePauser`, from which the pool learns which stages of a pipe follow each other. */
  readonly inlet: Receiver;
  readonly taskName: string;
  /** Whether the mapper's own signal has aborted. The run itself may not have heard of that yet. */
  readonly aborted: boolean;
  /** How many of the run's slots are kept by inputs that wait for a retry. */
  readonly inBackoff?: number;
  drain(): void;
  /** The pool's concurrency has changed. A mapper without a `concurrency` of its own takes that on. */
  followLimit(limit: number): void;
  /** Tells the run to read no more of its source, because the pool is closing. */
  stopReading(): void;
  /** Tells the run to start no more tasks. Unlike `stop`, this cancels no inputs. */
  halt(error: TaskError): void;
  /** Cancels the inputs that the run has accepted. */
  stop(error: TaskError, mode: StopMode): void;
  /**
   * Does what an abort of the mapper's own signal would: the run cancels its inputs and unsubscribes from its source.
   */
  abort(reason: unknown): void;
}

/** What a pool offers to mappers. */
export interface PoolConnector {
  /** Whether the pool takes new work. */
  readonly accepting: boolean;
  open(run: ConnectedRun): PoolConnection;
}

// Every version of the library that has these interfaces uses this key. A change that breaks them needs a new number.
export const POOL_CONNECTOR = /* @__PURE__ */ Symbol.for('rxjs-sluice.gates.2');

export const connectorOf = (name: string, pool: unknown): PoolConnector =>
  (pool as { [POOL_CONNECTOR]?: PoolConnector } | null)?.[POOL_CONNECTOR] ??
  refuse(name, 'a pool from createPool', pool);
