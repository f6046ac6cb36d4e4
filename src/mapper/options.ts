import type { SchedulerLike } from 'rxjs';
import { type RetryOptions, retryPolicy } from '../attempt/retry.js';
import { type QuotaAmounts, type StopMode, DEFAULT_ABANDON_AFTER } from '../attempt/work.js';
import { type Hedge, hedgingOf } from '../hedge/types.js';
import {
  checkAmounts,
  checkChoice,
  checkCost,
  checkCount,
  checkDuration,
  checkFunction,
  checkLimit,
  checkPerInput,
  checkPriority,
  checkSignal,
  checkWeight,
  optional,
  refuse,
} from '../options/check.js';
import { checkOptions } from '../options/names.js';
import type { NoInfer } from '../options/noInfer.js';
import type { PoolView } from '../pool/types.js';
import { connectorOf } from '../run/poolConnection.js';
import type { RunSettings, Settlement } from '../run/plan.js';
import { checkScheduler } from '../rx/clock.js';
import { warn } from '../warnings/warn.js';

/** Mappers with keys read ahead by default, to find work for other keys while one is busy. */
export const KEYED_PREFETCH = 256;

/**
 * The options of every mapper, for inputs `A`, a task whose Lefts are `E` and a pool of resources `Res`. Times are
 * milliseconds.
 *
 * @example
 * const options: MapOptions<Row> = { concurrency: 4, timeout: 2_000, retry: 3 };
 */
export interface MapOptions<A, E = unknown, Res = unknown> {
  /** How many attempts may run at once: a positive integer, or `Infinity`. Default 8, or the pool's limit. */
  readonly concurrency?: number | undefined;
  /** How long each attempt may take from its start. */
  readonly timeout?: number | ((input: A) => number) | undefined;
  /**
   * How many times to retry a failed attempt, or how. An input in backoff keeps its place in `concurrency`, except in a
   * mapper with `key`.
   */
  readonly retry?: number | RetryOptions<E> | undefined;
  /** How long a promise that outlives its abort keeps its slot and key. Default 10,000. */
  readonly abandonAfter?: number | undefined;
  /**
   * How many inputs may be queued before a pausable source is paused. Default 0, or 256 in per-key mappers and with
   * `key`.
   */
  readonly prefetch?: number | undefined;
  /** How many inputs of a source that cannot pause may be queued. Default `Infinity`. */
  readonly maxQueued?: number | undefined;
  /** Which input is `Rejected` past `maxQueued`: the newest (`'reject'`, the default) or the oldest. */
  readonly overflow?: 'reject' | 'drop-oldest' | undefined;
  /** How long an input may be queued before it is `Rejected`. */
  readonly maxWait?: number | undefined;
  /** Stops the mapper: it reads no more, reports what is unfinished as `Cancelled`, and completes. */
  readonly signal?: AbortSignal | undefined;
  /** Stops the mapper this long after it is subscribed. */
  readonly deadline?: number | undefined;
  /** What a stop does to running tasks. Default `'abort'`. */
  readonly whenStopped?: StopMode | undefined;
  /** A limit to share with other pipelines and callers. */
  readonly pool?: PoolView<Res> | undefined;
  /** How many of the pool's slots each attempt takes. Default 1. */
  readonly weight?: number | ((input: A) => number) | undefined;
  /** What each start spends of the pool's `rate`. Default 1. */
  readonly cost?: number | ((input: A) => number) | undefined;
  /** What each start takes of the pool's `quotas`, by name. It takes 1 of any that is not named. */
  readonly reserve?: QuotaAmounts | ((input: A) => QuotaAmounts) | undefined;
  /** Higher goes first in the pool, and among queued inputs where the mapper promises no order. Default 0. */
  readonly priority?: number | ((input: A) => number) | undefined;
  /** Called once for each input, however it ended. */
  readonly onSettled?: ((settlement: Settlement<A, E>) => void) | undefined;
  /** The source of time. By default the host's, or the `TestScheduler` that is running. */
  readonly scheduler?: SchedulerLike | undefined;
}

/**
 * The options of `expandUnique`, which `mapConcurrent` and `mapOrdered` have too.
 *
 * @example
 * const options: KeyedMapOptions<string> = { pool, key: (url) => new URL(url).host };
 */
export interface KeyedMapOptions<A, E = unknown, Res = unknown> extends MapOptions<A, E, Res> {
  /**
   * Whose work an input is, for the pool's `perKey` limits. Keys compare as those of a `Map` do, and `undefined` is no
   * key. The mapper starts inputs of other keys while one key has no room, as far as it has read: see `prefetch`.
   */
  readonly key?: ((input: A) => unknown) | undefined;
}

/**
 * The options of `mapConcurrent`.
 *
 * @example
 * const options: MapConcurrentOptions<Row> = { concurrency: 16, hedge: createHedge() };
 */
export interface MapConcurrentOptions<A, E = unknown, Res = unknown> extends KeyedMapOptions<A, E, Res> {
  /** Starts a second attempt beside a slow one. See `createHedge`. */
  readonly hedge?: Hedge | undefined;
}

export interface MapperSettings<A> extends RunSettings<A> {
  readonly scheduler: SchedulerLike | undefined;
}

// prettier-ignore
const COMMON_NAMES = [
  'concurrency', 'timeout', 'retry', 'abandonAfter', 'prefetch', 'maxQueued', 'overflow', 'maxWait', 'signal',
  'deadline', 'whenStopped', 'pool', 'weight', 'cost', 'reserve', 'priority', 'onSettled', 'scheduler',
] as const;

/**
 * Turns a mapper's last argument into an options object, and warns of unknown names in it.
 *
 * @param extraNames The options that this mapper takes beyond those of every mapper.
 */
export function asOptions<O extends Partial<Record<(typeof COMMON_NAMES)[number], unknown>>>(
  options: number | O = {} as O,
  ...extraNames: NoInfer<keyof O & string>[]
): O {
  if (typeof options === 'number') return { concurrency: options } as O;
  const { hedge } = Object(options) as { hedge?: unknown };
  if (hedge !== undefined && !(extraNames as string[]).includes('hedge')) {
    refuse('hedge', 'left out: only mapConcurrent, mapOrdered and pool.run may run a task twice at once', hedge);
  }
  return checkOptions('options', options, [...COMMON_NAMES, ...extraNames], 'a number or an object');
}

/** The value of `key` or `reserve`. Without a pool that knows the option, it is ignored with a warning. */
function ifPoolTakes<T>(name: 'key' | 'reserve', value: T | undefined, pool: unknown): T | undefined {
  if (value === undefined || optional('pool', pool, connectorOf)?.hasKeysAndQuotas) return value;
  warn(
    'SLUICE_UNKNOWN_OPTION',
    `The option "${name}" is ignored, as it needs a pool of this version of the library.`,
    name,
  );
  return undefined;
}

function reserveOf<A>(name: string, reserve: NonNullable<MapOptions<A>['reserve']>): (input: A) => QuotaAmounts {
  if (typeof reserve === 'function') return (input) => checkAmounts(name, reserve(input));
  const amounts = checkAmounts(name, reserve);
  return () => amounts;
}

/** Like `settingsOf`, for the mappers that take `key`. */
export function keyedSettingsOf<A, E>(options: MapConcurrentOptions<A, E>): MapperSettings<A> {
  const key = optional('key', ifPoolTakes('key', options.key, options.pool), checkFunction);
  return { ...settingsOf(options, key && KEYED_PREFETCH), key };
}

/** Checks the options, and fills in the defaults. */
export function settingsOf<A, E>(options: MapConcurrentOptions<A, E>, defaultPrefetch = 0): MapperSettings<A> {
  const {
    weight = 1,
    cost = 1,
    timeout = Infinity,
    abandonAfter = DEFAULT_ABANDON_AFTER,
    priority = 0,
    prefetch = defaultPrefetch,
  } = options;
  const { maxQueued = Infinity, maxWait = Infinity, deadline = Infinity } = options;
  if (options.pool === undefined) {
    if (weight !== 1) refuse('weight', '1 without a pool', weight);
    if (cost !== 1) refuse('cost', '1 without a pool', cost);
  }
  return {
    concurrency: optional('concurrency', options.concurrency, checkLimit),
    timeout: checkPerInput('timeout', timeout, checkDuration),
    retry: optional('retry', options.retry, retryPolicy<E>),
    hedge: optional('hedge', options.hedge, hedgingOf),
    abandonAfter: checkDuration('abandonAfter', abandonAfter),
    maxQueued: checkCount('maxQueued', maxQueued),
    prefetch: Math.min(checkCount('prefetch', prefetch), maxQueued),
    overflow: checkChoice('overflow', options.overflow, ['reject', 'drop-oldest']),
    maxWait: checkDuration('maxWait', maxWait),
    signal: optional('signal', options.signal, checkSignal),
    deadline: checkDuration('deadline', deadline),
    whenStopped: checkChoice('whenStopped', options.whenStopped, ['abort', 'abort-and-wait', 'finish']),
    priority: checkPerInput('priority', priority, checkPriority),
    pool: optional('pool', options.pool, connectorOf),
    weight: checkPerInput('weight', weight, checkWeight),
    cost: checkPerInput('cost', cost, checkCost),
    reserve: optional('reserve', ifPoolTakes('reserve', options.reserve, options.pool), reserveOf<A>),
    key: undefined,
    onSettled: optional('onSettled', (options as MapOptions<A>).onSettled, checkFunction),
    scheduler: optional('scheduler', options.scheduler, checkScheduler),
  };
}
