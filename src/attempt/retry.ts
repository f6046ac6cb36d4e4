import {
  checkBoolean,
  checkChoice,
  checkCount,
  checkDuration,
  checkFunction,
  checkNumber,
  checkSyncFunction,
  optional,
} from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { isFinal } from '../results/errors.js';
import type { TaskError } from '../results/types.js';
import type { Runtime } from './runtime.js';

/**
 * Says which failures to retry and how long to wait, for {@link retryBackoff} and for every `retry` option.
 *
 * After failed attempt number `n`, the wait is `delay × factor ** (n - 1)`. It is capped at `maxDelay`, and then scaled
 * by the jitter.
 *
 * The `error` that the callbacks get is the value of the task's own Left, or a {@link TaskError}. If the task threw,
 * what it threw is at `error.cause`. For HTTP, {@link httpRetry} fills in `when` and `delayFor`.
 *
 * @typeParam E The type of the errors that the task returns as Lefts.
 * @example
 * const retry: RetryOptions<never> = { retries: 5, delay: 200, when: (error) => error._tag === 'TimedOut' };
 */
export interface RetryOptions<E = unknown> {
  /** How many attempts may follow the first, so 3 allows 4 attempts in all. Default 3. */
  readonly retries?: number | undefined;
  /** The wait before the first retry, in milliseconds, before jitter is applied. Default 100. */
  readonly delay?: number | undefined;
  /** What the wait is multiplied by after each further failure. It must be at least 1. Default 2. */
  readonly factor?: number | undefined;
  /** The longest that the wait may grow, in milliseconds. Default 30,000. */
  readonly maxDelay?: number | undefined;
  /**
   * Whether waits are randomised, so that many clients do not retry in step. `'full'` multiplies each wait by
   * `random()`, and `'none'` leaves it as it is. Default `'full'`.
   */
  readonly jitter?: 'full' | 'none' | undefined;
  /**
   * Says whether a failure is worth a retry. `attempt` is the number of the attempt that failed, from 1. By default
   * every failure is retried.
   */
  readonly when?: ((error: E | TaskError, attempt: number) => boolean) | undefined;
  /**
   * Gives an exact wait in milliseconds for a failure, such as the one that a `Retry-After` header names. Neither
   * `maxDelay` nor jitter applies to it. Return `undefined` to keep the usual wait.
   */
  readonly delayFor?: ((error: E | TaskError, attempt: number) => number | undefined) | undefined;
  /**
   * Gives up if the next attempt would start more than this many milliseconds after the first one started. It does not
   * cut a running attempt short. By default there is no limit.
   */
  readonly maxElapsed?: number | undefined;
  /**
   * If an attempt lasts this many milliseconds before it fails, the count of retries and the waits start again from the
   * beginning. By default they never do.
   *
   * This is meant for connections that should be kept up for ever. It applies even to an attempt that timed out.
   */
  readonly resetAfter?: number | undefined;
  /**
   * Whether to retry an Observable that has failed after some of its values were emitted. The retry emits its own
   * values after those, which suits progress events and not rows.
   *
   * The default is `false` for a mapper. Values that still wait for their turn, as in `mapOrdered`, are then dropped,
   * and the input is retried. The default is `true` for {@link retryBackoff} and a task list. The option has no effect
   * where only the last value counts, as in `pool.run`.
   */
  readonly afterValues?: boolean | undefined;
  /** Called before each wait for a retry, for instance to log it. */
  readonly onRetry?:
    | ((retry: {
        /** What the attempt failed with. */
        error: E | TaskError;
        /** The number of the attempt that failed, from 1. */
        attempt: number;
        /** How long the wait will be, in milliseconds. */
        delay: number;
      }) => void)
    | undefined;
  /**
   * Gives the random number from 0 to 1 that the jitter uses. Replace it to make a test repeatable. Default
   * `Math.random`.
   */
  readonly random?: (() => number) | undefined;
}

// prettier-ignore
export const RETRY_NAMES = [
  'retries', 'delay', 'factor', 'maxDelay', 'jitter', 'when', 'delayFor', 'maxElapsed', 'resetAfter',
  'afterValues', 'onRetry', 'random',
] as const;

export type RetryPolicy = ReturnType<typeof retryPolicy>;

export function retryPolicy<E>(name: string, retry: number | RetryOptions<E>) {
  const options = (
    typeof retry === 'number'
      ? { retries: checkCount(name, retry) }
      : checkOptions(name, retry, RETRY_NAMES, 'a number or an object')
  ) as RetryOptions;
  const {
    retries = 3,
    delay = 100,
    factor = 2,
    maxDelay = 30_000,
    maxElapsed = Infinity,
    resetAfter = Infinity,
  } = options;
  return {
    retries: checkCount('retries', retries),
    delay: checkDuration('delay', delay),
    factor: checkNumber('factor', factor, 'a number of at least 1', (n) => n >= 1),
    maxDelay: checkDuration('maxDelay', maxDelay),
    jitter: checkChoice('jitter', options.jitter, ['full', 'none']),
    maxElapsed: checkDuration('maxElapsed', maxElapsed),
    resetAfter: checkDuration('resetAfter', resetAfter),
    afterValues: optional('afterValues', options.afterValues, checkBoolean),
    when: optional('when', options.when, checkSyncFunction),
    delayFor: optional('delayFor', options.delayFor, checkSyncFunction),
    onRetry: optional('onRetry', options.onRetry, checkFunction),
    random: optional('random', options.random, checkSyncFunction),
  };
}

/** Whether a policy needs to know when each attempt started. */
export const isTimed = (policy: RetryPolicy): boolean => policy.maxElapsed < Infinity || policy.resetAfter < Infinity;

/** The wait after so many failures in a row, for an error that names no wait of its own. */
export function backoffDelay(policy: RetryPolicy, failures: number): number {
  const { delay, factor, maxDelay, jitter, random = Math.random } = policy;
  // The power overflows to Infinity after about a thousand failures, and 0 × Infinity is NaN.
  const ceiling = Math.min(delay && delay * factor ** (failures - 1), maxDelay, Number.MAX_SAFE_INTEGER);
  return jitter === 'full' ? ceiling * random() : ceiling;
}

/** What a retry policy says of one error. */
export interface Verdict {
  readonly isWorthRetry: boolean;
  /** The wait that `delayFor` has given. */
  readonly namedWait: number | undefined;
}

/** Counts one input's failed attempts, and says whether and when to retry it. */
export class RetryBackoff {
  failures = 0;
  /**
   * The time from which `maxElapsed` counts: the start of the first failed attempt, or the end of the latest one that
   * ran for at least `resetAfter`.
   */
  since = 0;
  #hasFailed = false;
  /** The policy's verdicts on the errors of the latest attempt and its hedge, so that it is asked only once for each. */
  readonly #verdicts = new Map<unknown, Verdict>();

  constructor(
    readonly policy: RetryPolicy,
    readonly runtime: Runtime,
  ) {}

  /** Asks the policy about an error, and counts no failure. Throws what `when` or `delayFor` throws. */
  judge(error: unknown, attempt = this.failures + 1): Verdict {
    const { when, delayFor } = this.policy;
    let verdict = this.#verdicts.get(error);
    if (verdict) return verdict;
    const isWorthRetry = !isFinal(error) && (!when || !!when(error, attempt));
    const wait = isWorthRetry ? delayFor?.(error, attempt) : undefined;
    // `delayFor` may give NaN for a header that did not parse, or a negative wait for a date that has passed.
    verdict = {
      isWorthRetry,
      namedWait: typeof wait === 'number' && !Number.isNaN(wait) ? Math.max(0, wait) : undefined,
    };
    this.#verdicts.set(error, verdict);
    return verdict;
  }

  /**
   * How long to wait after a failed attempt, or `undefined` to give up. Throws what `when` or `delayFor` throws.
   *
   * @param pause Set if the failure has paused the pool or the task's key (`pauseFor`) for this many milliseconds. That
   * is then the wait, and the retry does not count against `retries`.
   */
  next(error: unknown, startedAt: number, pause?: number): number | undefined {
    const { retries, maxElapsed, resetAfter, onRetry } = this.policy;
    const now = this.runtime.clock.now();
    if (now - startedAt >= resetAfter) {
      this.failures = 0;
      this.since = now;
    } else if (!this.#hasFailed) this.since = startedAt;
    this.#hasFailed = true;

    // Even a retry that would not be counted is ruled out by `retries: 0`, under which a task must never run twice.
    const isFree = pause !== undefined && retries > 0;
    const attempt = isFree ? this.failures + 1 : ++this.failures;
    const verdict = isFree || attempt <= retries ? this.judge(error, attempt) : undefined;
    this.#verdicts.clear();
    if (!verdict?.isWorthRetry) return undefined;
    const delay = pause ?? verdict.namedWait ?? backoffDelay(this.policy, attempt);
    if (now + delay - this.since > maxElapsed) return undefined;
    if (onRetry) this.runtime.notify(onRetry, { error, attempt, delay });
    return delay;
  }
}
