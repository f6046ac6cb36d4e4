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
  checkSyncFunction,
  checkText,
  checkWeight,
  optional,
} from '../options/check.js';
import { checkOptions } from '../options/names.js';

/**
 * A rate limit, which allows at most `limit` starts in any span of `per` milliseconds. The span slides, so there is no
 * double burst where one period ends and the next begins. The rate is exact to the millisecond of the host's timers.
 *
 * @example
 * const hundredAMinute: RateOptions = { limit: 100, per: 60_000 };
 */
export interface RateOptions {
  /**
   * How much may be spent in one span, as a positive number. A start spends 1, unless its `cost` or, for a quota, its
   * `reserve` says otherwise.
   */
  readonly limit: number;
  /**
   * The length of the span, in milliseconds. Calls can arrive closer together than they started, so for an API with a
   * strict window, leave out `burst` and make this a little longer, such as 1,200 for a second.
   */
  readonly per: number;
  /**
   * Makes the rate a token bucket, which holds this much and refills evenly at `limit` each `per`. Use it for an API that
   * enforces a limit for each minute by the second. By default the whole `limit` may be spent at once.
   *
   * No start can spend more than `burst`. Up to `limit + burst` may be spent in one span, since the bucket begins full.
   */
  readonly burst?: number | undefined;
}

/**
 * The limits that a pool applies to each key, such as a host or a tenant, within the pool's own limits.
 *
 * @example
 * const eachHost: PerKeyOptions = { concurrency: 2, rate: { limit: 1, per: 1_000 }, pauseFor: retryAfter };
 */
export interface PerKeyOptions {
  /**
   * How many slots the tasks of one key may take. By default there is no limit.
   *
   * A task keeps its key's slot while it waits for a retry. So if a host is dead, only this many of its inputs are
   * tried at a time. The exception is a breaker's probe, which may run in the slot of a task that is waiting, unless the
   * concurrency is 1.
   */
  readonly concurrency?: number | undefined;
  /**
   * How many attempts of one key may start in a span of time, each counted by its `cost`. By default there is no limit.
   */
  readonly rate?: RateOptions | undefined;
  /**
   * Works like {@link PoolOptions.quotas}, for each key. A name that the pool's own quotas have too is reserved and
   * charged in both. By default there are none.
   */
  readonly quotas?: Readonly<Record<string, RateOptions>> | undefined;
  /**
   * How many tasks of one key may be queued. Further ones are `Rejected` with the reason `'queue-full'`. By default
   * there is no limit.
   *
   * In a service, set this so that a flood from one tenant cannot fill the pool's own queue. A mapper with a pausable
   * source may read more inputs of one key than this. None of those is rejected, and the extra ones take no room in the
   * pool's queue.
   */
  readonly maxQueued?: number | undefined;
  /**
   * Works like {@link PoolOptions.pauseFor}, but pauses only the key of the task that has failed. Use it when an API
   * refuses only some of your inputs, such as those of one account, so that the others go on.
   */
  readonly pauseFor?: ((error: unknown) => number | undefined) | undefined;
}

/**
 * Tells a pool how to make and dispose of its resources, such as connections, of which each running attempt gets one.
 *
 * A task is still queued while its resource is being made or validated, so its `timeout` does not cover that time.
 * Bound the wait with `maxWait`, and give `create` and `validate` timeouts of their own.
 *
 * @typeParam Res The type of the resource.
 * @example
 * const resource: ResourceOptions<Worker> = { create: () => new Worker('w.js'), destroy: (w) => w.terminate() };
 */
export interface ResourceOptions<Res> {
  /**
   * Makes a resource, or a promise of one.
   *
   * If it fails, one task that was waiting for a resource has a failed attempt with a `Thrown` error, and that task's
   * `retry` option applies.
   */
  readonly create: () => Res | PromiseLike<Res>;
  /** Disposes of a resource, and may return a promise. If it fails, RxJS reports an unhandled error. */
  readonly destroy?: ((resource: Res) => unknown) | undefined;
  /**
   * Checks a resource before it is used again, and may be async. If it returns `false` or throws, the resource is
   * destroyed and replaced, which costs the task no attempt.
   *
   * Give it for a resource that can die, such as a connection. Without it, the resource of an aborted attempt is
   * destroyed, as after a timeout, because it may have been left inside a transaction. With it, this function decides.
   * The resource of an attempt that was abandoned (see `abandonAfter`) is always destroyed.
   */
  readonly validate?: ((resource: Res) => boolean | PromiseLike<boolean>) | undefined;
  /** How many resources to make when the pool is created, and to keep however long they are idle. Default 0. */
  readonly min?: number | undefined;
  /** How many milliseconds a resource may lie unused before it is destroyed. By default there is no limit. */
  readonly idleTimeout?: number | undefined;
  /** The age, in milliseconds, from which a resource is not handed out again. By default there is no limit. */
  readonly maxAge?: number | undefined;
  /**
   * How many tasks must be waiting before the pool makes a further resource. The first resource is always made at once.
   * Default 1.
   */
  readonly growAt?: number | undefined;
}

/**
 * The options that say how a call waits for a pool and what it takes of it. {@link PoolView.acquire} takes these, and
 * `run` takes them as part of {@link RunOptions}.
 *
 * @example
 * const options: AcquireOptions = { weight: 2, maxWait: 5_000 };
 */
export interface AcquireOptions {
  /**
   * The name under which `active()`, `events$` and `close()` report this work. By default it is the name of the task
   * function, or `permit` for `acquire`.
   */
  readonly name?: string | undefined;
  /**
   * Work with a higher priority starts first. Within one priority, calls start in the order of their arrival, and
   * pipelines and keys take turns. Default 0.
   */
  readonly priority?: number | undefined;
  /**
   * How many of the pool's slots the work takes, as a positive integer. Default 1.
   *
   * It takes them all at once, and lighter work behind it does not slip past while it waits. Work that is heavier than
   * the pool's limit runs alone.
   */
  readonly weight?: number | undefined;
  /**
   * How much each start spends of the pool's `rate`, and of its key's. Default 1.
   *
   * Work whose cost is above the rate's `limit` or `burst` could never start, so it fails at once, as `Thrown` with a
   * `RangeError`.
   */
  readonly cost?: number | undefined;
  /**
   * How much each start takes of the pool's `quotas`, by name, such as `{ tokens: 1_200 }`. Reserve the most that the
   * call can use, and report the true amount with {@link PoolContext.charge}. By default a start takes 1 of each quota
   * that is not named here, so a daily cap on calls needs no `reserve`.
   *
   * If a name is unknown, or an amount is above its quota's `limit` or `burst`, the work fails at once, as `Thrown` with a
   * `RangeError`.
   */
  readonly reserve?: QuotaAmounts | undefined;
  /**
   * The host, tenant or other key that this work belongs to, for the pool's {@link PoolOptions.perKey} limits. Keys
   * compare as those of a `Map` do, so an array, a `Date`, a `URL` or a promise fails the work. By default the work has
   * no key, and only the pool's own limits apply.
   */
  readonly key?: unknown;
  /** How many milliseconds to wait before joining the queue. Default 0. */
  readonly delay?: number | undefined;
  /**
   * How many milliseconds the work may be queued before it is `Rejected` with the reason `'waited-too-long'`. This
   * covers only the wait for the first attempt. By default there is no limit.
   */
  readonly maxWait?: number | undefined;
  /**
   * Cancels the work when it aborts, and the result is then a `Cancelled` Left. It cancels a task of `run` whether that
   * is waiting or running.
   */
  readonly signal?: AbortSignal | undefined;
}

/**
 * The options of {@link PoolView.run}, which add a timeout, retries and hedging to those of `acquire`.
 *
 * @typeParam E The type of the task's own Lefts.
 * @example
 * const options: RunOptions = { name: 'report', priority: 1, timeout: 2_000, retry: 2 };
 */
export interface RunOptions<E = unknown> extends AcquireOptions {
  /**
   * How many milliseconds each attempt may run before it is aborted and fails as `TimedOut`. Time in the queue does not
   * count. By default there is no limit.
   */
  readonly timeout?: number | undefined;
  /**
   * How many times to retry a failed attempt, or the {@link RetryOptions} that say when and how. The call gives up its
   * slot of the pool while it waits for a retry. By default there are no retries.
   */
  readonly retry?: number | RetryOptions<E> | undefined;
  /** A hedge from {@link createHedge}, which starts a second attempt beside a slow one. By default there is none. */
  readonly hedge?: Hedge | undefined;
  /**
   * How many milliseconds a task's promise keeps its slot if it has not settled after a timeout or a cancellation. With
   * 0 the slot is freed at once, and with `Infinity` the pool waits for the promise. Default 10,000.
   */
  readonly abandonAfter?: number | undefined;
}

/**
 * The options of {@link Pool.close}, which say what becomes of the work that has not yet ended.
 *
 * @example
 * const options: CloseOptions = { queued: 'reject', timeout: 10_000 };
 */
export interface CloseOptions {
  /**
   * What becomes of the tasks that are waiting. With `'run'` they still run, and with `'reject'` they are `Rejected`
   * with the reason `'closed'`. Default `'run'`.
   */
  readonly queued?: 'run' | 'reject' | undefined;
  /**
   * How many milliseconds to wait for the remaining work. After that, whatever is left is `Cancelled`, the resources
   * are destroyed even if they are in use, and `close` resolves. By default there is no limit.
   */
  readonly timeout?: number | undefined;
}

const checkPositive = (name: string, value: number, takes = 'a positive number'): number =>
  checkNumber(name, value, takes, (n) => n > 0 && n < Infinity);

export function rateSettings(name: string, options: RateOptions): RateOptions {
  const { limit, per, burst } = checkOptions(name, options, ['limit', 'per', 'burst']);
  return {
    limit: checkPositive(`${name}.limit`, limit),
    per: checkPositive(`${name}.per`, per, 'a positive number of milliseconds'),
    burst: optional(`${name}.burst`, burst, checkPositive),
  };
}

export type QuotaSettings = readonly (readonly [name: string, rate: RateOptions])[];

export const quotaSettings = (name: string, quotas: Readonly<Record<string, RateOptions>>): QuotaSettings =>
  Object.entries(checkObject(name, quotas)).map(([quota, rate]) => [quota, rateSettings(`${name}.${quota}`, rate)]);

export type KeySettings = ReturnType<typeof keySettings>;

export function keySettings(options: PerKeyOptions = {}) {
  const { concurrency = Infinity, maxQueued = Infinity } = checkOptions('perKey', options, [
    'concurrency',
    'rate',
    'quotas',
    'maxQueued',
    'pauseFor',
  ]);
  return {
    concurrency: checkLimit('perKey.concurrency', concurrency),
    rate: optional('perKey.rate', options.rate, rateSettings),
    quotas: optional('perKey.quotas', options.quotas, quotaSettings),
    maxQueued: checkCount('perKey.maxQueued', maxQueued),
    pauseFor: optional('perKey.pauseFor', options.pauseFor, checkSyncFunction),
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
