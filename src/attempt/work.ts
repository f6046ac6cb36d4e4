import { captureScope, type Scope } from '../scope/scope.js';
import type { Timer } from '../time/clock.js';
import type { Abortable, Hedging, Race } from './hedging.js';
import type { RetryBackoff, RetryPolicy } from './retry.js';

/**
 * Where a piece of work stands. Every state can lead to `ended`, and only a `Supervisor` moves it.
 *
 * ```text
 *         ┌─────────────────────┐
 *         │                     ▼
 *   new ──┼──► queued ──────► running ──► ended
 *         │      │              │ ▲
 *         │      ▼              │ └──────┐
 *         │  following          ▼        │
 *         └─────────────────► delayed ─► due
 * ```
 */
export type WorkState =
  /** Just made. It starts at once, or is queued or delayed. */
  | 'new'
  /** It waits for its first attempt. */
  | 'queued'
  /** An attempt's outcome is open. */
  | 'running'
  /** It waits out a backoff, or a delay before its first attempt. */
  | 'delayed'
  /** That wait is over, and it waits for a slot. */
  | 'due'
  /** Another's attempts serve it too, as in a batch. */
  | 'following'
  | 'ended';

/** What a stop does to a running task: abort and report it at once, abort it and await its end, or let it finish. */
export type StopMode = 'abort' | 'abort-and-wait' | 'finish';

export type KnownScope = 'in-scope' | 'scope-unknown';

export const DEFAULT_ABANDON_AFTER = 10_000;

/** The options that bear on one piece of work. Mostly many share one object. */
export interface TaskOptions {
  readonly timeout: number;
  readonly retry: RetryPolicy | undefined;
  readonly hedge: Hedging | undefined;
  readonly abandonAfter: number;
  readonly priority: number;
  readonly weight: number;
  readonly cost: number;
}

/** What only work needs that waits on a timer, or is retried, hedged or cancelled. */
export interface RetryState {
  /** Bounds the wait for the first attempt, or times a delay. */
  timer?: Timer;
  backoff?: RetryBackoff;
  /** When the latest attempt started, if the retry policy asks. */
  startedAt?: number;
  /** That of the latest ordinary attempt. */
  race?: Race;
  cancelled?: boolean;
  /** How many of its attempts a breaker refused. */
  refusals?: number;
}

/** A mapper's input, a call to a pool or a cache's flight, from being accepted to its one ending. */
export interface Work {
  readonly index: number;
  readonly terms: TaskOptions;
  /** The caller's context, once {@link keepScope} has kept it. */
  scope: Scope | undefined;

  // The rest is written by its supervisor alone.
  state: WorkState;
  attempts: number;
  /**
   * How many of its attempts have not really ended. There are several in a race, and while a straggler runs beside a
   * retry.
   */
  liveAttempts: number;
  /** The attempt whose outcome is open. */
  openAttempt: Abortable | undefined;
  retryState: RetryState | undefined;
}

/** How often the task was called. This is what users are told as `attempts`. */
export const callsOf = ({ attempts, retryState }: Pick<Work, 'attempts' | 'retryState'>): number =>
  attempts - (retryState?.refusals ?? 0);

/** Call this, in the caller's scope, as soon as the work may be handled from outside it. */
export function keepScope(work: Work): void {
  work.scope ??= captureScope();
}

/** Work that has kept no scope is only ever handled in its own. */
export function inScopeOf<W extends Work, This>(work: W, action: (this: This, work: W) => void, self?: This): void {
  if (work.scope !== undefined) work.scope.runInAsyncScope(action, self, work);
  else action.call(self!, work);
}
