import { captureScope, type Scope } from '../scope/scope.js';
import type { Timer } from '../time/clock.js';
import type { Abortable, Hedging, Race } from './hedging.js';
import type { RetryBackoff, RetryPolicy } from './retry.js';

/**
 * Where a piece of work stands. Every state can lead to `ended`, and only a `WorkSupervisor` moves it.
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

/**
 * What a stop does to a running task: abort it and report it at once, abort it and wait for its end, or let it finish.
 */
export type StopMode = 'abort' | 'abort-and-wait' | 'finish';

/**
 * Whether a caller knows that it runs in the async scope of the work that it handles. If not, the scope has to be
 * restored before any user's code is called, which costs time.
 */
export type KnownScope = 'in-scope' | 'scope-unknown';

/** An amount for each of a pool's quotas, by the quota's name, such as `{ tokens: 1_000 }`. */
export type QuotaAmounts = Readonly<Record<string, number | undefined>>;

export const DEFAULT_ABANDON_AFTER = 10_000;

/** The options that apply to one piece of work. Where none is a function of the input, all inputs share one object. */
export interface TaskOptions {
  readonly timeout: number;
  readonly retry: RetryPolicy | undefined;
  readonly hedge: Hedging | undefined;
  readonly abandonAfter: number;
  readonly priority: number;
  readonly weight: number;
  readonly cost: number;
  /** A mapper of an older version of the library sets neither `reserve` nor `key`. */
  readonly reserve?: QuotaAmounts | undefined;
  readonly key?: unknown;
}

/** The state of work that is retried, hedged, cancelled or waiting on a timer. Other work has none, to stay small. */
export interface RetryState {
  /** Bounds the wait for the first attempt, or times a delay. */
  timer?: Timer;
  backoff?: RetryBackoff;
  /** When the latest attempt started, if the retry policy asks. */
  startedAt?: number;
  /** The race between the latest attempt and its hedged second. */
  race?: Race;
  cancelled?: boolean;
  /** How many of its attempts a breaker refused. */
  refusals?: number;
}

/** A mapper's input, a call to a pool or a cache's flight, from being accepted to its one ending. */
export interface Work {
  readonly index: number;
  /** A pool of another version of the library reads this, `index` and `attempts`, so the three keep their names. */
  readonly terms: TaskOptions;
  /** The caller's async context, such as an `AsyncLocalStorage` store or a zone, once {@link keepScope} has kept it. */
  scope: Scope | undefined;

  // Only the work's supervisor writes the rest.
  state: WorkState;
  attempts: number;
  /**
   * How many of its attempts have not really ended. There are several in a race, and while an aborted promise lingers
   * beside a retry.
   */
  liveAttempts: number;
  /** The attempt whose outcome is open. */
  openAttempt: Abortable | undefined;
  retryState: RetryState | undefined;
}

/**
 * How often the task was really called, which is what users are told as `attempts`. A breaker's refusals do not count.
 */
export const callsOf = ({ attempts, retryState }: Pick<Work, 'attempts' | 'retryState'>): number =>
  attempts - (retryState?.refusals ?? 0);

/** Call this, in the caller's scope, as soon as the work may be handled from outside it. */
export function keepScope(work: Work): void {
  work.scope ??= captureScope();
}

/** Calls `action` in the work's async scope. Work that has kept no scope is only ever handled from inside its own. */
export function inScopeOf<W extends Work, This>(work: W, action: (this: This, work: W) => void, self?: This): void {
  if (work.scope !== undefined) work.scope.runInAsyncScope(action, self, work);
  else action.call(self!, work);
}
