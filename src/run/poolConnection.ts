import type { Lease } from '../attempt/lease.js';
import type { StopMode, Work } from '../attempt/work.js';
import type { Receiver } from '../flow/currentCall.js';
import { refuse } from '../options/check.js';
import type { TaskError } from '../results/types.js';
import type { TaskTracker } from './input.js';

/** A pool, as one run sees it. The code is the pool's, so a bundle without a pool has none of it. */
export interface PoolConnection {
  readonly limit: number;
  /** Whether the pool has a `maxQueued`, and whether that is reached. */
  readonly bounded: boolean;
  readonly crowded: boolean;
  /** Whether a breaker wants the next start to be that of an input that has not been tried. */
  readonly probing: boolean;
  /** Whether a task's Observable may be paused. */
  readonly mayPause: boolean;
  /** Takes a new input on the pool's books. */
  track(input: Work): TaskTracker;
  /** Why the pool will not run it, if it will not. */
  refusal(input: Work): TaskError | undefined;
  /** Whether one of the inputs that have just arrived must make way, by the pool's `maxQueued`. */
  overflows(queued: number): boolean;
  /**
   * Puts the run in the pool's line for the input that would start next, or takes it out if there is none. With a grant
   * that input must start at once. Without one, the run is drained when its turn comes.
   */
  ask(input: (Work & { readonly tracker: TaskTracker | undefined }) | undefined): Lease | undefined;
  /** Lets the pool act on the slots that the run has freed. */
  settle(): void;
  /** @param early Whether the subscriber left with work unfinished. */
  leave(early: boolean): void;
}

/** A run, as a pool sees it. */
export interface ConnectedRun {
  readonly inlet: Receiver;
  readonly taskName: string;
  /** Whether its own signal has aborted, though it may not have heard yet. */
  readonly aborted: boolean;
  /** How many of its slots are kept by inputs that are not running. A run of another version may not say. */
  readonly inBackoff?: number;
  drain(): void;
  followLimit(limit: number): void;
  stopReading(): void;
  /** Starts nothing more. */
  halt(error: TaskError): void;
  /** Cancels the inputs that it has accepted. */
  stop(error: TaskError, mode: StopMode): void;
  /** All three, as its own signal would. */
  abort(reason: unknown): void;
}

/** What a mapper's `pool` option comes to. */
export interface PoolConnector {
  readonly accepting: boolean;
  open(client: ConnectedRun): PoolConnection;
}

// The number is that of these interfaces: another version of the library may be loaded beside this one.
export const POOL_CONNECTOR = /* @__PURE__ */ Symbol.for('rxjs-sluice.gates.2');

export const connectorOf = (name: string, pool: unknown): PoolConnector =>
  (pool as { [POOL_CONNECTOR]?: PoolConnector } | null)?.[POOL_CONNECTOR] ??
  refuse(name, 'a pool from createPool', pool);
