import { RETRY_NAMES, type RetryOptions, retryPolicy } from '../attempt/retry.js';
import { checkDuration } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { isTransient } from './isTransient.js';
import { retryAfter } from './retryAfter.js';

/**
 * {@link RetryOptions}, and a cap on `Retry-After`. A `when` replaces `isTransient`. A `delayFor` is asked before the
 * header is read.
 *
 * @example
 * const options: HttpRetryOptions = { retries: 5, maxRetryAfter: 10_000 };
 */
export interface HttpRetryOptions<E = unknown> extends RetryOptions<E> {
  /** A reply that asks for longer gets this wait. Default 60,000. */
  readonly maxRetryAfter?: number | undefined;
}

/** The options whose callbacks receive an error. Options without them fit any task, whatever its error type. */
type RetryCallbackName = 'when' | 'delayFor' | 'onRetry';

/**
 * Retry options that retry what {@link isTransient}, and wait as long as the reply says (see {@link retryAfter}), up to
 * `maxRetryAfter`. If the reply names no wait, or 0, or a date that has passed, the usual backoff applies.
 *
 * @example
 * mapOrdered((url: string, { signal }) => fetch(url, { signal }).then(ensureOk), {
 *   concurrency: 8,
 *   retry: httpRetry({ retries: 5 }),
 * });
 */
export function httpRetry(
  options?: Omit<HttpRetryOptions, RetryCallbackName> & { readonly [K in RetryCallbackName]?: undefined },
): Omit<RetryOptions, RetryCallbackName>;
/**
 * The same, with callbacks. `E` is the type of the task's own Lefts.
 *
 * @example
 * const retry = httpRetry<NotFound>({ onRetry: ({ error, delay }) => console.warn(error._tag, delay) });
 */
export function httpRetry<E = never>(options?: HttpRetryOptions<E>): RetryOptions<E>;
export function httpRetry<E>(options: HttpRetryOptions<E> = {}): RetryOptions<E> {
  const { maxRetryAfter = 60_000, ...retry } = checkOptions('options', options, [...RETRY_NAMES, 'maxRetryAfter']);
  checkDuration('maxRetryAfter', maxRetryAfter);
  // The options are checked here, before `delayFor` is wrapped and a bad one could no longer be seen.
  const { when = isTransient, delayFor } = retryPolicy('options', retry);
  const namedWait = (error: unknown): number | undefined => {
    const wait = retryAfter(error);
    return wait && Math.min(wait, maxRetryAfter);
  };
  return { ...retry, when, delayFor: (error, attempt) => delayFor?.(error, attempt) ?? namedWait(error) };
}
