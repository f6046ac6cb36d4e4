import { type RetryOptions, retryPolicy } from '../attempt/retry.js';
import { DEFAULT_ABANDON_AFTER, type QuotaAmounts } from '../attempt/work.js';
import { type Hedge, hedgingOf } from '../hedge/types.js';
import {
  checkAmounts,
  checkChoice,
  checkCost,
  checkCount,
  checkDuration,
  checkFunction,
  checkLimit,
  checkNumber,
  checkObject,
  checkPriority,
  checkSignal,
  checkText,
  checkWeight,
  optional,
} from '../options/check.js';
import { checkOptions } from '../options/names.js';

/**
 * At most `limit` attempts start in any span of `per` milliseconds. Retries count, and an attempt with a `cost` counts that many times.
 *
 * @example
 * const hundredAMinute: RateOptions = { limit: 100, per: 60_000 };
 */
export interface RateOptions {
  readonly limit: number;
  readonly per: number;
}

/**
 * The limits of each key of a pool. They apply inside the pool's own limits.
 *
 * @example
 * const eachHost: PerKeyOptions = { concurrency: 2, rate: { limit: 1, per: 1_000 }, pauseFor: retryAfter };
 */
export interface PerKeyOptions {
  /** How many slots one key may take. A task keeps its key's slot while it waits for a retry. Default `Infinity`. */
  readonly concurrency?: number | undefined;
  readonly rate?: RateOptions | undefined;
  /** How many tasks of one key may be queued. Further ones are `Rejected`. Default `Infinity`. */
  readonly maxQueued?: number | undefined;
  /** Like the pool's own `pauseFor`, but it pauses only the key of the task that has failed. */
  readonly pauseFor?: ((error: unknown) => number | undefined) | undefined;
}

/**
 * How to make and keep the things, such as connections, of which each running attempt gets one.
 *
 * @example
 * const resource: ResourceOptions<Worker> = { create: () => new Worker('w.js'), destroy: (w) => w.terminate() };
 */
export interface ResourceOptions<Res> {
  /** If it fails, so does one attempt that was waiting for it. */
  readonly create: () => Res | PromiseLike<Res>;
  readonly destroy?: ((resource: Res) => unknown) | undefined;
  /** Asked before one is used again. On `false` or a throw it is destroyed and replaced, at no cost to the task. */
  readonly validate?: ((resource: Res) => boolean | PromiseLike<boolean>) | undefined;
  /** How many to make at once, and to keep however idle they are. Default 0. */
  readonly min?: number | undefined;
  /** How long one may lie unused. */
  readonly idleTimeout?: number | undefined;
  /** From this age on, one is not handed out again. */
  readonly maxAge?: number | undefined;
  /** How many tasks must wait on busy resources before a further one is made. Default 1. */
  readonly growAt?: number | undefined;
}

/**
 * The options of `pool.acquire`. Times are milliseconds.
 *
 * @example
 * const options: AcquireOptions = { weight: 2, maxWait: 5_000 };
 */
export interface AcquireOptions {
  /** Shown by `active()`, `events$` and `close()`. */
  readonly name?: string | undefined;
  /** Higher goes first. Default 0. */
  readonly priority?: number | undefined;
  /** How many slots it takes. Default 1. */
  readonly weight?: number | undefined;
  /** What each start spends of the pool's `rate`. Default 1. */
  readonly cost?: number | undefined;
  /** What each start takes of the pool's `quotas`, by name. It takes 1 of any that is not named. */
  readonly reserve?: QuotaAmounts | undefined;
  /** Whose work this is, for the pool's `perKey` limits. Keys compare as those of a `Map` do, and take turns. */
  readonly key?: unknown;
  /** How long to wait before joining the queue. */
  readonly delay?: number | undefined;
  /** How long it may be queued before it is `Rejected`. */
  readonly maxWait?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

/**
 * The options of `pool.run`, for a task whose Lefts are `E`.
 *
 * @example
 * const options: RunOptions = { name: 'report', priority: 1, timeout: 2_000, retry: 2 };
 */
export interface RunOptions<E = unknown> extends AcquireOptions {
  /** How long each attempt may take from its start. */
  readonly timeout?: number | undefined;
  /**
   * How many times to retry a failed attempt, or how. The call has no slot while it backs off. A promise that outlives
   * its timeout keeps its slot.
   */
  readonly retry?: number | RetryOptions<E> | undefined;
  /** Starts a second attempt beside a slow one. See `createHedge`. */
  readonly hedge?: Hedge | undefined;
  /** How long a promise that outlives its abort keeps its slot. Default 10,000. */
  readonly abandonAfter?: number | undefined;
}

/**
 * The options of `pool.close`.
 *
 * @example
 * const options: CloseOptions = { queued: 'reject', timeout: 10_000 };
 */
export interface CloseOptions {
  /** Whether tasks that wait still `'run'` (the default), or are `Rejected`. */
  readonly queued?: 'run' | 'reject' | undefined;
  /** How long to wait before aborting what is left. */
  readonly timeout?: number | undefined;
}

const isPositive = (n: number): boolean => n > 0 && n < Infinity;

export function rateSettings(name: string, options: RateOptions): RateOptions {
  const { limit, per } = checkOptions(name, options, ['limit', 'per']);
  return {
    limit: checkNumber(`${name}.limit`, limit, 'a positive number', isPositive),
    per: checkNumber(`${name}.per`, per, 'a positive number of milliseconds', isPositive),
  };
}

export const quotaSettings = (name: string, quotas: Readonly<Record<string, RateOptions>>): Map<string, RateOptions> =>
  new Map(
    Object.entries(checkObject(name, quotas)).map(([quota, rate]) => [quota, rateSettings(`${name}.${quota}`, rate)]),
  );

export type KeySettings = ReturnType<typeof keySettings>;

export function keySettings(options: PerKeyOptions = {}) {
  const { concurrency = Infinity, maxQueued = Infinity } = checkOptions('perKey', options, [
    'concurrency',
    'rate',
    'maxQueued',
    'pauseFor',
  ]);
  return {
    concurrency: checkLimit('perKey.concurrency', concurrency),
    rate: optional('perKey.rate', options.rate, rateSettings),
    maxQueued: checkCount('perKey.maxQueued', maxQueued),
    pauseFor: optional('perKey.pauseFor', options.pauseFor, checkFunction),
  };
}

export type ResourceSettings = ReturnType<typeof resourceSettings<unknown>>;

export function resourceSettings<Res>(name: string, options: ResourceOptions<Res>) {
  const {
    create,
    destroy,
    validate,
    min = 0,
    idleTimeout = Infinity,
    maxAge = Infinity,
    growAt = 1,
  } = checkOptions(name, options, ['create', 'destroy', 'validate', 'min', 'idleTimeout', 'maxAge', 'growAt']);
  return {
    create: checkFunction<() => unknown>('resource.create', create),
    destroy: optional('resource.destroy', destroy as ResourceOptions<unknown>['destroy'], checkFunction),
    validate: optional('resource.validate', validate as ResourceOptions<unknown>['validate'], checkFunction),
    min: checkNumber('resource.min', min, 'a non-negative integer', (n) => Number.isInteger(n) && n >= 0),
    idleTimeout: checkDuration('resource.idleTimeout', idleTimeout),
    maxAge: checkNumber('resource.maxAge', maxAge, 'a positive number of milliseconds', (n) => n > 0),
    growAt: checkLimit('resource.growAt', growAt),
  };
}

export type CallSettings = ReturnType<typeof callSettings<unknown>>;

export const ACQUIRE_NAMES = [
  'name',
  'priority',
  'weight',
  'cost',
  'reserve',
  'key',
  'delay',
  'maxWait',
  'signal',
] as const;
const RUN_NAMES = [...ACQUIRE_NAMES, 'timeout', 'retry', 'hedge', 'abandonAfter'] as const;

export function callSettings<E>(options: RunOptions<E>, known: readonly (keyof RunOptions)[] = RUN_NAMES) {
  const { priority = 0, weight = 1, cost = 1, delay = 0, maxWait = Infinity } = checkOptions('options', options, known);
  const { timeout = Infinity, abandonAfter = DEFAULT_ABANDON_AFTER } = options;
  return {
    name: optional('name', options.name, checkText),
    priority: checkPriority('priority', priority),
    weight: checkWeight('weight', weight),
    cost: checkCost('cost', cost),
    reserve: optional('reserve', options.reserve, checkAmounts),
    key: options.key,
    delay: checkDuration('delay', delay),
    maxWait: checkDuration('maxWait', maxWait),
    signal: optional('signal', options.signal, checkSignal),
    timeout: checkDuration('timeout', timeout),
    retry: optional('retry', options.retry, retryPolicy<E>),
    hedge: optional('hedge', options.hedge, hedgingOf),
    abandonAfter: checkDuration('abandonAfter', abandonAfter),
  };
}

export function closeSettings(options: CloseOptions): { queued: 'run' | 'reject'; timeout: number } {
  const { queued, timeout = Infinity } = checkOptions('options', options, ['queued', 'timeout']);
  return { queued: checkChoice('queued', queued, ['run', 'reject']), timeout: checkDuration('timeout', timeout) };
}
