import { checkChoice, checkCount, checkDuration, checkFunction, checkNumber, optional } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { isFinal } from '../results/errors.js';
import type { TaskError } from '../results/types.js';
import type { Runtime } from './runtime.js';

/**
 * When to try again, and after how long. `E` is the type of the task's own Lefts. Times are milliseconds.
 *
 * @example
 * const retry: RetryOptions<never> = { retries: 5, delay: 200, when: (error) => error._tag === 'TimedOut' };
 */
export interface RetryOptions<E = unknown> {
  /** How many attempts may follow the first. Default 3. */
  readonly retries?: number | undefined;
  /** The wait before the first retry. Default 100. */
  readonly delay?: number | undefined;
  /** What each further wait is multiplied by. Default 2. */
  readonly factor?: number | undefined;
  /** The longest wait, unless `delayFor` says otherwise. Default 30,000. */
  readonly maxDelay?: number | undefined;
  /** `'full'`, the default, waits a random share of the delay, so that clients do not retry in step. */
  readonly jitter?: 'full' | 'none' | undefined;
  /** Whether the error of this attempt (from 1) is worth a retry. By default every error is. */
  readonly when?: ((error: E | TaskError, attempt: number) => boolean) | undefined;
  /** A wait that the error dictates, such as a `Retry-After`; `undefined` for the usual one. */
  readonly delayFor?: ((error: E | TaskError, attempt: number) => number | undefined) | undefined;
  /** No retry is due later than this after the first attempt started. */
  readonly maxElapsed?: number | undefined;
  /** An attempt that lived this long counts as the first again, even if it timed out. */
  readonly resetAfter?: number | undefined;
  /** Called as each wait begins, with the attempt that failed. */
  readonly onRetry?: ((retry: { error: E | TaskError; attempt: number; delay: number }) => void) | undefined;
  /** The source of jitter, from 0 to 1. Default `Math.random`. */
  readonly random?: (() => number) | undefined;
}

// prettier-ignore
export const RETRY_NAMES = [
  'retries', 'delay', 'factor', 'maxDelay', 'jitter', 'when', 'delayFor', 'maxElapsed', 'resetAfter', 'onRetry', 'random',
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
    when: optional('when', options.when, checkFunction),
    delayFor: optional('delayFor', options.delayFor, checkFunction),
    onRetry: optional('onRetry', options.onRetry, checkFunction),
    random: optional('random', options.random, checkFunction),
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

/** Counts one input's failed attempts, and says whether and when to retry it. */
export class RetryBackoff {
  failures = 0;
  /** When the first of the failed attempts started. */
  since = 0;
  #hasFailed = false;

  constructor(
    readonly policy: RetryPolicy,
    readonly runtime: Runtime,
  ) {}

  /**
   * How long to wait after a failed attempt, or `undefined` to give up. Throws what `when` or `delayFor` throws.
   *
   * @param pause Set if the failure has paused the pool for this long. That is then the wait, and no retry is spent.
   */
  next(error: unknown, startedAt: number, pause?: number): number | undefined {
    const { retries, when, delayFor, maxElapsed, resetAfter, onRetry } = this.policy;
    const now = this.runtime.clock.now();
    if (now - startedAt >= resetAfter) {
      this.failures = 0;
      this.since = now;
    } else if (!this.#hasFailed) this.since = startedAt;
    this.#hasFailed = true;

    // With no retries at all, the task must never run twice.
    const isFree = pause !== undefined && retries > 0;
    const attempt = isFree ? this.failures + 1 : ++this.failures;
    if ((!isFree && attempt > retries) || isFinal(error) || (when && !when(error, attempt))) return undefined;
    // `delayFor` may give NaN for a header that did not parse, which is ignored, or a negative wait for a date that has
    // passed.
    const dictated = pause ?? delayFor?.(error, attempt);
    const isDictated = typeof dictated === 'number' && !Number.isNaN(dictated);
    const delay = isDictated ? Math.max(0, dictated) : backoffDelay(this.policy, attempt);
    if (now + delay - this.since > maxElapsed) return undefined;
    if (onRetry) this.runtime.notify(onRetry, { error, attempt, delay });
    return delay;
  }
}
