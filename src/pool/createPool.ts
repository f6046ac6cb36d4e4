import { Observable, type SchedulerLike } from 'rxjs';
import { checkCount, checkLimit, checkSyncFunction, checkText, optional, refuse } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { type CircuitBreaker, circuitOf } from './limits/circuit.js';
import { type SharedLimits, sharedRuleOf } from './limits/shared.js';
import type { AdaptiveLimit, LimitAlgorithm } from './adaptive/types.js';
import {
  keySettings,
  type PerKeyOptions,
  quotaSettings,
  type RateOptions,
  rateSettings,
  type ResourceOptions,
  resourceSettings,
} from './options.js';
import type { PoolSettings } from './dispatcher.js';
import { openPool } from './pool.js';
import type { Pool } from './types.js';
import { DEFAULT_CONCURRENCY } from '../run/plan.js';
import { checkScheduler, lastingClockOf } from '../rx/clock.js';
import { rxRuntime } from '../rx/runtime.js';
import { shareTimers } from '../time/sharedTimers.js';

/**
 * The options of {@link createPool}, which set a pool's limits and its resources.
 *
 * @typeParam Res The type of the pool's resource.
 * @example
 * const options: PoolOptions = { name: 'api', concurrency: 10, maxQueued: 1_000 };
 */
export interface PoolOptions<Res = undefined> {
  /**
   * How many slots the pool has, and so how many tasks of weight 1 may run at once. It is a positive integer,
   * `Infinity`, or an {@link adaptive} limit, which finds the number by itself. Default 8.
   */
  readonly concurrency?: number | AdaptiveLimit | undefined;
  /**
   * How many attempts may start in a span of time, each counted by its `cost`. A retry spends rate like any other
   * start, and a task that is cancelled in the queue spends none. By default there is no limit.
   *
   * The pool counts a call when it starts, but an API counts it when it arrives. So set the rate, and any quotas, a
   * little lower than the API's limits.
   */
  readonly rate?: RateOptions | undefined;
  /**
   * Further limits like `rate`, by name, for an API that also limits something other than requests, such as tokens a
   * minute. Each attempt takes the estimate in its `reserve` option, and can correct that with
   * {@link PoolContext.charge} once it knows the true amount. By default there are none.
   *
   * An attempt starts only when the rate and every quota have room for it. That wait is time in the queue, and does not
   * count toward `timeout`. A task that needs little does not slip past one that needs much. See docs/api-quotas.md.
   */
  readonly quotas?: Readonly<Record<string, RateOptions>> | undefined;
  /**
   * Pauses the pool when an API tells you to slow down. It is called with the error of every attempt that fails. If it
   * returns a positive number, the pool starts nothing for that many milliseconds, up to an hour. {@link retryAfter}
   * returns the wait that a reply names, so `pauseFor: retryAfter` is all that most programs need. By default no
   * failure pauses the pool.
   *
   * If the failed task has a `retry` option, from its mapper or its call, it is retried after the pause. That retry is
   * usually free, which means that it uses up none of the task's retries:
   *
   * - The retry after a task's first failure is always free. A later retry is free only if some attempt on the pool has
   *   succeeded since the task last failed. No task gets more than a hundred free retries. So an API that refuses
   *   everything is not tried for ever.
   * - A task that has no retries at all still runs only once, and `retryBackoff` counts every failure.
   *
   * After the pause, starts ramp up. The pool counts the attempts that succeeded since its previous pause, or since it
   * was made, and starts that many at once. It always starts at least one, and never more than half of the most that it
   * has ever run at once. Each reply then lets one more run, and the number also doubles every second.
   *
   * The pool's breaker ignores a failure whose retry is free, and counts the others.
   *
   * An input that always gets a 429 pauses the whole pool each time that it is tried. If only some of your inputs are
   * refused, use {@link PerKeyOptions.pauseFor}.
   */
  readonly pauseFor?: ((error: unknown) => number | undefined) | undefined;
  /**
   * Limits for each host, tenant or other key, so that the keys do not delay each other. Work names its key with the
   * `key` option. Give the same limits for all keys, or a function that returns a key's limits when that key comes into
   * use. By default a key has no limits of its own.
   *
   * - A key that has no room takes no slot of the pool, and delays no other key. Keys that have room take turns within
   *   a priority, except that `mapOrdered` starts its oldest input first.
   * - A mapper can choose only among the inputs that it has read. If its source has long runs of one key, raise its
   *   `prefetch`. `expandUnique` always sees all the inputs that its tasks have added.
   * - `mapOrdered` still emits in order, so a slow key delays the results behind it.
   * - The pool's breaker, quotas and barriers apply to all keys together.
   * - The pool forgets a key once it has no work, no pause and no start within the span of its rate. The key then takes
   *   no memory. If it comes back, it starts afresh, with no ramp-up left from an earlier pause.
   * - Keys may be your users' data, so they appear in no event and in no metric.
   *
   * See docs/keys.md.
   */
  readonly perKey?:
    | PerKeyOptions
    | {
        /** Returns the limits of a key that is coming into use, or `undefined` if it has none of its own. */
        forKey(key: unknown): PerKeyOptions | undefined;
      }['forKey']
    | undefined;
  /** A breaker from {@link circuitBreaker}, which makes the work wait out an outage. By default there is none. */
  readonly breaker?: CircuitBreaker | undefined;
  /**
   * How many tasks may be queued. Further ones are `Rejected` with the reason `'queue-full'`, except that a mapper with
   * a pausable source pauses that source instead. By default there is no limit.
   */
  readonly maxQueued?: number | undefined;
  /**
   * Makes the pool's limits hold over all pools of the same `name`, in any process: its `concurrency`, `rate`, `quotas`,
   * `perKey` limits and pauses. Give it what `openSharedLimits` of `rxjs-sluice/redis` resolves to. By default a pool
   * knows only itself.
   *
   * Priorities, `maxQueued`, the breaker, resources and barriers stay within this pool. Keys must be strings or numbers,
   * and the concurrency cannot be adaptive. See docs/shared-limits.md.
   */
  readonly shared?: SharedLimits | undefined;
  /**
   * A name that tells this pool from others: in its metrics, in the message of a {@link CircuitOpenError}, and for
   * `shared`, which needs one.
   */
  readonly name?: string | undefined;
  /** How many ended tasks {@link PoolView.recent} keeps. Default 0. */
  readonly history?: number | undefined;
  /**
   * Gives each running attempt a resource of its own, such as a connection, as `context.resource`. Resources are made
   * on demand and reused. By default there are none.
   *
   * @example
   * declare function connect(): Promise<{ query(sql: string): Promise<object[]>; end(): Promise<void> }>;
   *
   * const database = createPool({
   *   concurrency: 10,
   *   resource: { create: connect, destroy: (connection) => connection.end(), idleTimeout: 30_000 },
   * });
   * const result = await database.run(({ resource }) => resource.query('select 1'));
   */
  readonly resource?: ResourceOptions<Res> | undefined;
  /**
   * An RxJS scheduler to keep time with. By default the pool uses the host's timers, or the `TestScheduler` that is
   * running.
   */
  readonly scheduler?: SchedulerLike | undefined;
}

function checkConcurrency(value: number | AdaptiveLimit): number | LimitAlgorithm {
  if (typeof value === 'number') return checkLimit('concurrency', value);
  if (typeof (value as Partial<LimitAlgorithm> | null)?.searchFrom === 'function') return value as LimitAlgorithm;
  return refuse('concurrency', 'a positive integer, Infinity or adaptive(…)', value);
}

function perKeySettings(perKey: PoolOptions['perKey']): PoolSettings['perKey'] {
  if (typeof perKey !== 'function') return keySettings(perKey);
  checkSyncFunction('perKey', perKey);
  return (key) => keySettings(perKey(key));
}

/**
 * Makes a pool, which is a limit on concurrency and rate that many pipelines and callers share. A mapper's own
 * `concurrency` limits only one subscription, so make a pool for each database, API or device that you want to protect.
 *
 * Work reaches the pool through a mapper's `pool` option, through {@link PoolView.run} for one call, or through
 * {@link withPool} for one Observable.
 *
 * An idle pool does not keep a process alive, though its open resources may.
 *
 * @example
 * const api = createPool({ concurrency: 10, rate: { limit: 100, per: 1_000 } });
 * ids$.pipe(mapConcurrent(loadUser, { pool: api }));
 * const report = await api.run(
 *   ({ signal }) => fetch('/report', { signal }).then(ensureOk).then((reply) => reply.json()),
 *   { priority: 1 },
 * );
 */
export function createPool<Res = undefined>(options: PoolOptions<Res> = {}): Pool<Res> {
  const {
    concurrency = DEFAULT_CONCURRENCY,
    maxQueued = Infinity,
    history = 0,
  } = checkOptions('options', options, [
    'concurrency',
    'rate',
    'quotas',
    'pauseFor',
    'perKey',
    'breaker',
    'maxQueued',
    'shared',
    'name',
    'history',
    'resource',
    'scheduler',
  ]);
  const settings = {
    name: optional('name', options.name, checkText),
    concurrency: checkConcurrency(concurrency),
    rate: optional('rate', options.rate, rateSettings),
    quotas: optional('quotas', options.quotas, quotaSettings) ?? [],
    pauseFor: optional('pauseFor', options.pauseFor, checkSyncFunction),
    perKey: perKeySettings(options.perKey),
    breaker: optional('breaker', options.breaker, circuitOf),
    resource: optional('resource', options.resource, resourceSettings<Res>),
    shared: optional('shared', options.shared, sharedRuleOf),
    maxQueued: checkCount('maxQueued', maxQueued),
    history: checkCount('history', history),
  };
  const clock = shareTimers(lastingClockOf(optional('scheduler', options.scheduler, checkScheduler)));
  return openPool(settings, rxRuntime(clock), (observe) => new Observable(observe)) as Pool<Res>;
}
