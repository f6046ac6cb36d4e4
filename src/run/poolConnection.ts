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

/** The queue of a mapper that has `key`. `peek` gives only an input whose key has room. */
export interface KeyedQueue<I> {
  readonly add: (input: I) => void;
  readonly peek: () => I | undefined;
  readonly remove: (input: I) => void;
}

/** A pool, as one run sees it. The class is `MapperPoolConnection`, and a bundle without a pool has none of its code.
 */
export interface PoolConnection {
  /** The pool's present concurrency. */
  readonly limit: number;
  /** Whether the pool has a `maxQueued`. */
  readonly bounded: boolean;
  /** Whether the pool's `maxQueued` is reached. */
  readonly crowded: boolean;
  /** Whether the pool's breaker wants the next start to be that of an input that has not been tried. */
  readonly probing: boolean;
  /** Whether a task's Observable may be paused. It may not while that would deadlock the pool. */
  readonly mayPause: boolean;

  /** Makes the queue for a mapper that has `key`. */
  keyedQueue?<I extends TrackedWork>(order: InputOrder): KeyedQueue<I>;
  /** Whether the key of a started input has room for another attempt. If not, the pool drains the run when it has. */
  mayRetry?(input: TrackedWork): boolean;
  /** The new input that the run must reject, if one has passed the `maxQueued` of its key. */
  overflowsKey?<I extends TrackedWork>(isExempt: (input: I) => boolean): I | undefined;
  /** Has the pool count and report a new input. */
  track(input: Work): TaskTracker;
  /** Why the pool will not run this input, if it will not. */
  refusal(input: TrackedWork): TaskError | undefined;
  /**
   * Whether the run must reject one of its `queued` inputs, because the latest of them passed the pool's `maxQueued`.
   */
  overflows(queued: number): boolean;
  /**
   * Puts the run in the pool's queue for the input that would start next, or takes it out if there is none. If this
   * gives a lease, that input must start at once. Otherwise the pool drains the run when its turn comes.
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
  stopReading(): void;
  /** Has the run start nothing more. */
  halt(error: TaskError): void;
  /** Cancels the inputs that the run has accepted. */
  stop(error: TaskError, mode: StopMode): void;
  /** Halts the run, stops it and has it read no more, as the mapper's own signal would. */
  abort(reason: unknown): void;
}

/** What a pool offers to mappers. */
export interface PoolConnector {
  /** Whether the pool takes new work. */
  readonly accepting: boolean;
  /** Whether the pool's version knows the options `key` and `reserve`. */
  readonly hasKeysAndQuotas?: boolean;
  open(run: ConnectedRun): PoolConnection;
}

// Every version of the library that has these interfaces uses this key. A change that breaks them needs a new number.
export const POOL_CONNECTOR = /* @__PURE__ */ Symbol.for('rxjs-sluice.gates.2');

export const connectorOf = (name: string, pool: unknown): PoolConnector =>
  (pool as { [POOL_CONNECTOR]?: PoolConnector } | null)?.[POOL_CONNECTOR] ??
  refuse(name, 'a pool from createPool', pool);
