/**
 * How a task ended. A superseded input counts as cancelled, and a skipped one as succeeded.
 *
 * @example
 * const countOf = (ending: TaskEnding) => pool.stats()[ending];
 */
export type TaskEnding = 'succeeded' | 'failed' | 'timedOut' | 'cancelled' | 'rejected';

/**
 * Where a pool's breaker stands. While it is `'open'` nothing starts, and while it is `'probing'` one attempt does.
 *
 * @example
 * const onChange = (state: CircuitState) => console.log(`The circuit is ${state}`);
 */
export type CircuitState = 'closed' | 'open' | 'probing';

/**
 * A pool's present state, and its totals. Each submitted task adds to one {@link TaskEnding} when it ends.
 *
 * @example
 * const isSaturated = ({ running, limit }: PoolStats) => running >= limit;
 */
export interface PoolStats extends Readonly<Record<TaskEnding, number>> {
  readonly limit: number;
  /** Attempts that take slots, aborted ones that run on included. A borrower and its parent count once. */
  readonly running: number;
  /** Tasks that wait to start, the queued inputs of the pool's mappers included. */
  readonly queued: number;
  /** Tasks that wait out a `delay` or a backoff. */
  readonly delayed: number;
  readonly paused: boolean;
  /** Present on a pool with a `breaker`. */
  readonly circuit?: CircuitState;
  /** Resources that exist, idle or in use. */
  readonly resources: number;
  readonly submitted: number;
  /** Attempts that failed and were to be tried again. */
  readonly retried: number;
  /** Attempts that lost their slot after `abandonAfter`. */
  readonly abandoned: number;
}

/**
 * A task at one moment. Times are kept only while the pool has a `history` or `events$` a subscriber, else 0.
 *
 * @example
 * const waiting: TaskSnapshot[] = pool.active().filter(({ state }) => state === 'queued');
 */
export interface TaskSnapshot {
  /** The task's place among those submitted to its pool, from 0. */
  readonly id: number;
  /** The `name` option or the task function's name. A mapper's input has its index added: `save[12]`. */
  readonly name: string;
  readonly state: 'queued' | 'delayed' | 'running';
  readonly attempts: number;
  readonly priority: number;
  readonly weight: number;
  /** Its slot, while it is running. */
  readonly slot: number | undefined;
  /** How long its present attempt was queued, or has been so far. */
  readonly waited: number;
  /** How long its present attempt has run. */
  readonly duration: number;
}

/**
 * A task as it ended. `state` is the one that it ended in.
 *
 * @example
 * const failures: TaskRecord[] = pool.recent().filter(({ outcome }) => outcome === 'failed');
 */
export interface TaskRecord extends TaskSnapshot {
  readonly outcome: TaskEnding;
  /** Present unless it succeeded. */
  readonly error?: unknown;
}

/**
 * What `events$` emits.
 *
 * @example
 * const log = (event: PoolEvent) => event.type === 'end' && console.log(event.name, event.outcome);
 */
export type PoolEvent =
  | ({ readonly type: 'queue' | 'start' } & TaskSnapshot)
  | ({ readonly type: 'retry'; readonly error: unknown; readonly delay: number } & TaskSnapshot)
  | ({ readonly type: 'end' } & TaskRecord)
  | { readonly type: 'limit'; readonly limit: number; readonly previous: number };
