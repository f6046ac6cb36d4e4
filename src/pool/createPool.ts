import { Observable, type SchedulerLike } from 'rxjs';
import { checkCount, checkFunction, checkLimit, checkText, optional, refuse } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { type CircuitBreaker, circuitOf } from './limits/circuit.js';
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
import type { Pool, QuotaPool } from './types.js';
import { DEFAULT_CONCURRENCY } from '../run/plan.js';
import { checkScheduler, lastingClockOf } from '../rx/clock.js';
import { rxRuntime } from '../rx/runtime.js';
import { shareTimers } from '../time/sharedTimers.js';

/**
 * The options of {@link createPool}. `Res` is the type of its resource.
 *
 * @example
 * const options: PoolOptions = { name: 'api', concurrency: 10, maxQueued: 1_000 };
 */
export interface PoolOptions<Res = undefined> {
  /** How many slots there are: a positive integer, `Infinity`, or `adaptive(…)`. Default 8. */
  readonly concurrency?: number | AdaptiveLimit | undefined;
  readonly rate?: RateOptions | undefined;
  /**
   * Further limits like `rate`, by name, such as tokens a minute. An attempt starts only when all have room. It takes
   * what its `reserve` option says, and `context.charge` corrects that once the true amount is known.
   */
  readonly quotas?: Readonly<Record<string, RateOptions>> | undefined;
  /**
   * Asked when an attempt fails. A number pauses the pool for that many milliseconds, up to an hour, and starts then
   * ramp up. If the task may be retried at all, that failure costs it none of its retries, unless nothing has succeeded
   * since the task last failed. `retryAfter` is made for this.
   */
  readonly pauseFor?: ((error: unknown) => number | undefined) | undefined;
  /** Limits for each `key`, or a function that gives a key's limits when the key comes into use. */
  readonly perKey?: PerKeyOptions | { forKey(key: unknown): PerKeyOptions | undefined }['forKey'] | undefined;
  /** Makes the work wait out an outage. See `circuitBreaker`. */
  readonly breaker?: CircuitBreaker | undefined;
  /** How many tasks may be queued. Further ones are `Rejected`, and pausable sources paused. Default `Infinity`. */
  readonly maxQueued?: number | undefined;
  /** Tells its metrics from those of other pools. */
  readonly name?: string | undefined;
  /** How many ended tasks `recent()` keeps. Default 0. */
  readonly history?: number | undefined;
  readonly resource?: ResourceOptions<Res> | undefined;
  /** The source of time. By default the host's, or the `TestScheduler` that is running. */
  readonly scheduler?: SchedulerLike | undefined;
}

function checkConcurrency(value: number | AdaptiveLimit): number | LimitAlgorithm {
  if (typeof value === 'number') return checkLimit('concurrency', value);
  if (typeof (value as Partial<LimitAlgorithm> | null)?.next === 'function') return value as LimitAlgorithm;
  return refuse('concurrency', 'a positive integer, Infinity or adaptive(…)', value);
}

function perKeySettings(perKey: PoolOptions['perKey']): Pick<PoolSettings, 'perKey' | 'keysHaveMaxQueued'> {
  if (typeof perKey === 'function') return { perKey: (key) => keySettings(perKey(key)), keysHaveMaxQueued: true };
  const settings = keySettings(perKey);
  return { perKey: () => settings, keysHaveMaxQueued: settings.maxQueued < Infinity };
}

/**
 * Makes a pool with quotas, whose tasks can `charge` what they have really used.
 *
 * @example
 * const llm = createPool({ concurrency: 50, quotas: { tokens: { limit: 200_000, per: 60_000 } } });
 * await llm.run(({ charge }) => charge({ tokens: 350 }), { reserve: { tokens: 1_200 } });
 */
export function createPool<Res = undefined>(
  options: PoolOptions<Res> & { readonly quotas: Readonly<Record<string, RateOptions>> },
): QuotaPool<Res>;
/**
 * Makes a limit that many pipelines and callers share. An idle pool has no timer that keeps a process alive.
 *
 * @example
 * const api = createPool({ concurrency: 10, rate: { limit: 100, per: 1_000 } });
 * ids$.pipe(mapConcurrent(loadUser, { pool: api }));
 * const report = await api.run(({ signal }) => fetch('/report', { signal }).then(ensureOk), { priority: 1 });
 */
export function createPool<Res = undefined>(options?: PoolOptions<Res>): Pool<Res>;
export function createPool<Res>(options: PoolOptions<Res> = {}): Pool<Res> {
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
    'name',
    'history',
    'resource',
    'scheduler',
  ]);
  const settings = {
    name: optional('name', options.name, checkText),
    concurrency: checkConcurrency(concurrency),
    rate: optional('rate', options.rate, rateSettings),
    quotas: optional('quotas', options.quotas, quotaSettings) ?? new Map<string, RateOptions>(),
    pauseFor: optional('pauseFor', options.pauseFor, checkFunction),
    ...perKeySettings(options.perKey),
    breaker: optional('breaker', options.breaker, circuitOf),
    resource: optional('resource', options.resource, resourceSettings<Res>),
    maxQueued: checkCount('maxQueued', maxQueued),
    history: checkCount('history', history),
  };
  const clock = shareTimers(lastingClockOf(optional('scheduler', options.scheduler, checkScheduler)));
  return openPool(settings, rxRuntime(clock), (observe) => new Observable(observe)) as Pool<Res>;
}
