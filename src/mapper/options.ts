import type { SchedulerLike } from 'rxjs';
import type { Hedging } from '../attempt/hedging.js';
import { type RetryOptions, retryPolicy } from '../attempt/retry.js';
import { type QuotaAmounts, type StopMode, DEFAULT_ABANDON_AFTER } from '../attempt/work.js';
import type { Checkpoint } from '../checkpoint/types.js';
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
  checkSyncFunction,
  checkWeight,
  optional,
  refuse,
} from '../options/check.js';
import { checkOptions } from '../options/names.js';
import type { NoInfer } from '../options/noInfer.js';
import type { PoolView } from '../pool/types.js';
import type { Failure } from '../results/types.js';
import { openerOf } from '../run/checkpointing.js';
import { connectorOf } from '../run/poolConnection.js';
import type { RunSettings, Settlement } from '../run/plan.js';
import { checkScheduler } from '../rx/clock.js';

/** The default `prefetch` of mappers with keys. They read ahead to find inputs of other keys while one key is busy. */
export const KEYED_PREFETCH = 256;

/**
 * The options that every mapper takes, such as its concurrency, timeout and retries. A mapper is an operator that runs
 * a task for each input: see {@link mapConcurrent}.
 *
 * If an option is a function of the input and that function throws, the input fails as `Thrown` and the mapper goes on.
 *
 * @typeParam A The type of the inputs.
 * @typeParam E The type of the errors that the task returns as Lefts.
 * @typeParam Res The type of the pool's resources.
 * @example
 * const options: MapOptions<Row> = { concurrency: 4, timeout: 2_000, retry: 3 };
 */
export interface MapOptions<A, E = unknown, Res = unknown> {
  /**
   * How many tasks may run at once: a positive integer, or `Infinity`. Each subscription has this limit to itself.
   * Default 8, or the pool's current limit if there is a `pool`.
   */
  readonly concurrency?: number | undefined;
  /**
   * How long one attempt may run, in milliseconds. After that the task's signal aborts, and the attempt fails as
   * `TimedOut`. Give a number, or a function of the input. By default there is no limit.
   *
   * The clock starts when the task is called, so time in the queue does not count. Neither does the wait for the
   * mapper's own `pool`. But if the task itself calls `pool.run`, its wait in that pool does count, because the task is
   * already running.
   *
   * If the task returns an Observable, the clock stands still while a slow consumer has that Observable paused.
   */
  readonly timeout?: number | ((input: A) => number) | undefined;
  /**
   * How many times to retry a failed attempt, or {@link RetryOptions} to say when and after how long. By default
   * nothing is retried. Nor is an input once one of its values has been emitted, unless you set
   * {@link RetryOptions.afterValues}.
   *
   * An input that is waiting to retry still counts toward `concurrency`. When a service is down, the mapper therefore
   * slows down and does not run through its whole source. The exception is a mapper with {@link KeyedMapOptions.key},
   * which starts other inputs meanwhile. A slot in a `pool` is freed during the wait, but the input keeps its place
   * under its key's {@link PerKeyOptions.concurrency}.
   */
  readonly retry?: number | RetryOptions<E> | undefined;
  /**
   * How long a task's promise still counts as running after it was aborted, in milliseconds. A promise cannot be
   * stopped from outside, so one that ignores its signal keeps its slot until it settles or this time has passed.
   * Default 10,000.
   *
   * With 0 the slot is freed at once. With `Infinity` the mapper waits for the promise however long it takes.
   *
   * A timer for this runs only while another task needs the slot, or something is waiting for all work to end. So a
   * promise that hangs does not by itself keep the process alive.
   */
  readonly abandonAfter?: number | undefined;
  /**
   * How many inputs the mapper queues before it pauses a pausable source. At 0 it reads an input only once a slot is
   * free. Raise it when reading is slow and should overlap the work. Default 0, or 256 with the `key` option and in
   * `serialPerKey`, `latestPerKey` and `oncePerKey`.
   *
   * Those mappers read ahead so that they can see past a busy key, or find newer inputs. Unless you give a `prefetch`
   * or a `maxWait`, they read further while a slot would stay idle and their consumer keeps up: until they keep
   * 256 × `concurrency` inputs, or about 32 MB. They never queue more than `maxQueued`.
   *
   * Apart from that, with a pausable source each mapper keeps at most the following number of inputs that it has read
   * and not yet emitted:
   *
   * - `mapConcurrent`, `serialPerKey`, `latestPerKey` and `oncePerKey`: `concurrency + prefetch`.
   * - `expandUnique`: the same, plus all the inputs that its tasks have added.
   * - `mapOrdered`: `window + prefetch`.
   * - `mapBatched`: `(window + 1) × size + prefetch`.
   *
   * In a pipeline these amounts add up over the stages, and a stream's own buffer comes on top. `docs/backpressure.md`
   * explains which sources can be paused.
   */
  readonly prefetch?: number | undefined;
  /**
   * The most inputs that may wait in the queue. When it is reached, a pausable source is paused. With any other source,
   * such as a Subject, each further arrival makes one input fail as `Rejected` with the reason `'queue-full'`, and
   * `overflow` says which. By default there is no limit.
   *
   * That failure is emitted at once, even by a mapper that otherwise keeps its results in order.
   */
  readonly maxQueued?: number | undefined;
  /**
   * Which input is rejected when the queue would grow past `maxQueued`. With `'reject'` it is the one that has just
   * arrived, and with `'drop-oldest'` the one that has been queued longest. Default `'reject'`.
   *
   * It also applies to the `maxQueued` of the mapper's pool. For a key's {@link PerKeyOptions.maxQueued}, the input
   * that has just arrived is always the one rejected.
   */
  readonly overflow?: 'reject' | 'drop-oldest' | undefined;
  /**
   * How long an input may wait for its first attempt, in milliseconds. After that it fails as `Rejected` with the
   * reason `'waited-too-long'`. By default there is no limit.
   */
  readonly maxWait?: number | undefined;
  /**
   * Stops the mapper when it aborts. Use it to end a run early and learn what was left undone. Unsubscribing, by
   * contrast, drops everything without a result.
   *
   * On a stop, the mapper unsubscribes from its source, and emits a `Cancelled` failure for each accepted input that
   * will get no result. The `reason` of those failures is the signal's own. Nothing is retried after a stop, and
   * {@link MapOptions.whenStopped} decides what happens to running tasks.
   *
   * The stream then errors with a {@link StoppedError} if the stop has left work unread: in a {@link fromIterable}, or in
   * the stages between that and this mapper. It also errors if the signal had aborted before you subscribed. With
   * `whenStopped: 'finish'` it completes. So it does over any other source, such as a Subject or a channel, which is taken
   * to be a stream of events. Read files and cursors with `fromIterable`, because RxJS's `from` looks like events too.
   *
   * To get a failure for every element of an array, use RxJS's `from`, which hands them all over at once.
   */
  readonly signal?: AbortSignal | undefined;
  /**
   * Stops the mapper this many milliseconds after it is subscribed, just as {@link MapOptions.signal} does. The
   * `reason` of the `Cancelled` failures is an `Error` named `TimeoutError`. If the source has not completed by then, the
   * stream ends with a {@link StoppedError}, whatever kind of source it is. By default there is no deadline.
   */
  readonly deadline?: number | undefined;
  /**
   * What happens to running tasks when `signal` or `deadline` stops the mapper. Default `'abort'`.
   *
   * - `'abort'` aborts their signals, and reports their inputs as `Cancelled` at once.
   * - `'abort-and-wait'` aborts their signals, and waits until each task has really ended. Its result is what it
   *   returned, or `Cancelled` if it threw.
   * - `'finish'` does not abort them, and each gives its own result when it ends. The stream then completes,
   *   even if the stop or a closed pool has left work unread.
   *
   * Under `'abort-and-wait'`, a value that a task returns after the abort still counts as a success. If the task reads
   * a stream that ends quietly on abort, it returns a cut-off value, and that comes out as a Right. Call
   * `signal.throwIfAborted()` before returning to prevent this.
   *
   * That mode does not wait for ever. The input fails as `TimedOut` when its `timeout` is reached, or as `Cancelled`
   * after `abandonAfter`. A task that returned an Observable is unsubscribed and `Cancelled` at once.
   */
  readonly whenStopped?: StopMode | undefined;
  /**
   * A pool whose slots, rate and resources the mapper shares with other pipelines and callers: see {@link createPool}.
   * The task's context then also has `resource`, `pool` and `charge`. By default the mapper has only its own limit.
   */
  readonly pool?: PoolView<Res> | undefined;
  /**
   * How many of the pool's slots one attempt takes: a positive integer, or a function of the input. Default 1.
   *
   * A weight other than 1 needs a `pool`. Without one, the mapper throws when it is created.
   */
  readonly weight?: number | ((input: A) => number) | undefined;
  /**
   * How much of the pool's `rate` each attempt spends as it starts: a non-negative number, or a function of the input.
   * Default 1.
   *
   * An input whose cost is above the rate's whole limit could never start, so it fails as `Thrown`, with a
   * `RangeError`. Without a `pool`, any value but 1 makes the mapper throw when it is created.
   */
  readonly cost?: number | ((input: A) => number) | undefined;
  /**
   * How much of each of the pool's `quotas` an attempt takes as it starts. Give the amounts by name, such as
   * `{ tokens: 1_000 }`, or a function from the input to those. If you leave a quota out, an attempt takes 1 of it.
   *
   * Reserve the most that the task can use, and let it report the true amount with its context's `charge`. An unknown
   * name, or an amount above the quota's limit, fails that input with a `RangeError`. The option needs a
   * `pool`.
   */
  readonly reserve?: QuotaAmounts | ((input: A) => QuotaAmounts) | undefined;
  /**
   * Inputs with a higher priority start first, both in the mapper's own queue and in a `pool`. Give a number, or a
   * function of the input. Default 0.
   *
   * It never breaks an order that the mapper promises. It does not reorder the inputs of `mapOrdered` or `mapBatched`,
   * or those of one key in `serialPerKey`.
   */
  readonly priority?: number | ((input: A) => number) | undefined;
  /**
   * Called once as each input ends, however it ends, with its timings and any error. Use it for logs and metrics.
   *
   * Unsubscribing calls it too, with a `Cancelled` error for each unfinished input. It is not called for a Left that
   * only passes through from an earlier stage.
   */
  readonly onSettled?: ((settlement: Settlement<A, E>) => void) | undefined;
  /**
   * An RxJS scheduler to keep time with. `TestScheduler.run` works without it. By default the host's timers are used.
   */
  readonly scheduler?: SchedulerLike | undefined;
}

/**
 * The options of {@link expandUnique}: those of every mapper, plus a `key` for a pool's per-key limits.
 * {@link mapConcurrent} and {@link mapOrdered} take them too.
 *
 * @example
 * const options: KeyedMapOptions<string> = { pool, key: (url) => new URL(url).host };
 */
export interface KeyedMapOptions<A, E = unknown, Res = unknown> extends MapOptions<A, E, Res> {
  /**
   * Says which host, tenant or other key an input belongs to, so that the `perKey` limits of the `pool` apply to it.
   * Keys are compared as in a `Map`. By default, or if the function returns `undefined`, an input has no key and only
   * the pool's overall limits apply. An array, a `Date`, a `URL` or a promise fails the input, as no two are equal.
   *
   * While one key has no room, or its inputs are waiting to retry, the mapper starts inputs of other keys. Keys that
   * have room take turns within a priority, except that `mapOrdered` starts its oldest input first.
   *
   * Inputs that wait for a retry still take room in the mapper, so that its memory stays bounded. Those beyond its
   * `concurrency`, or beyond the `window` of `mapOrdered`, count toward `prefetch` and `maxQueued`. The pool's
   * `perKey.concurrency` limits how many each key has.
   *
   * The mapper can only choose among the inputs that it has read. By default it reads up to 256 for each slot.
   * If your source has more than that of one key in a row, raise `prefetch`. `expandUnique` always sees all the inputs
   * that its tasks have added.
   *
   * Only `mapConcurrent`, `mapOrdered` and `expandUnique` take this option. It needs a `pool`.
   */
  readonly key?: ((input: A) => unknown) | undefined;
}

/**
 * The options of {@link mapConcurrent}: those of every mapper, plus `key`, `hedge` and `checkpoint`.
 *
 * @typeParam L The failures of earlier stages, which a checkpoint's `onFailure` has to take. For none, give `never`.
 *
 * @example
 * const options: MapConcurrentOptions<Row> = { concurrency: 16, hedge: createHedge() };
 */
export interface MapConcurrentOptions<A, E = unknown, Res = unknown, L = unknown> extends KeyedMapOptions<A, E, Res> {
  /**
   * Starts a second attempt beside one that is slow. Make the value with {@link createHedge}. By default nothing is
   * hedged.
   *
   * Of the mappers, only `mapConcurrent` and `mapOrdered` take this option, and the others throw if they are given it.
   */
  readonly hedge?: Hedge | undefined;
  /**
   * Saves how far the mapper has got, so that a later run can go on from there. Make the value with
   * {@link createCheckpoint}. By default nothing is saved.
   */
  readonly checkpoint?: Checkpoint<NoInfer<A>, NoInfer<L> | Failure<NoInfer<A>, E>> | undefined;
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
 * Turns a mapper's last argument into an options object, and checks the names in it.
 *
 * @param extraNames The options that this mapper takes beyond those of every mapper.
 */
export function asOptions<O extends Partial<Record<(typeof COMMON_NAMES)[number], unknown>>>(
  options: number | O = {} as O,
  ...extraNames: NoInfer<keyof O & string>[]
): O {
  if (typeof options === 'number') return { concurrency: options } as O;
  return checkOptions('options', options, [...COMMON_NAMES, ...extraNames], 'a number or an object');
}

function reserveOf<A>(name: string, reserve: NonNullable<MapOptions<A>['reserve']>): (input: A) => QuotaAmounts {
  if (typeof reserve === 'function') {
    checkSyncFunction(name, reserve);
    return (input) => checkAmounts(name, reserve(input));
  }
  const amounts = checkAmounts(name, reserve);
  return () => amounts;
}

/** Like `settingsOf`, for the mappers that take `key`, and perhaps `hedge`. */
export function keyedSettingsOf<A, E>(options: MapConcurrentOptions<A, E, unknown, never>): MapperSettings<A> {
  const key = optional('key', options.key, checkFunction);
  return settingsOf(options, key && KEYED_PREFETCH, key, optional('hedge', options.hedge, hedgingOf));
}

/** Checks the options, and fills in the defaults. */
export function settingsOf<A, E>(
  options: MapConcurrentOptions<A, E, unknown, never>,
  defaultPrefetch = 0,
  key?: (input: A) => unknown,
  hedge?: Hedging,
): MapperSettings<A> {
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
    if (key) refuse('key', 'left out without a pool', key);
    if (options.reserve !== undefined) refuse('reserve', 'left out without a pool', options.reserve);
  }
  return {
    concurrency: optional('concurrency', options.concurrency, checkLimit),
    timeout: checkPerInput('timeout', timeout, checkDuration),
    retry: optional('retry', options.retry, retryPolicy<E>),
    hedge,
    abandonAfter: checkDuration('abandonAfter', abandonAfter),
    maxQueued: checkCount('maxQueued', maxQueued),
    prefetch: Math.min(checkCount('prefetch', prefetch), maxQueued),
    prefetchGrows: defaultPrefetch > 0 && options.prefetch === undefined,
    overflow: checkChoice('overflow', options.overflow, ['reject', 'drop-oldest']),
    maxWait: checkDuration('maxWait', maxWait),
    signal: optional('signal', options.signal, checkSignal),
    deadline: checkDuration('deadline', deadline),
    whenStopped: checkChoice('whenStopped', options.whenStopped, ['abort', 'abort-and-wait', 'finish']),
    priority: checkPerInput('priority', priority, checkPriority),
    pool: optional('pool', options.pool, connectorOf),
    weight: checkPerInput('weight', weight, checkWeight),
    cost: checkPerInput('cost', cost, checkCost),
    reserve: optional('reserve', options.reserve, reserveOf<A>),
    key,
    checkpoint: optional('checkpoint', options.checkpoint, openerOf<A>),
    onSettled: optional('onSettled', (options as MapOptions<A>).onSettled, checkFunction),
    scheduler: optional('scheduler', options.scheduler, checkScheduler),
  };
}
