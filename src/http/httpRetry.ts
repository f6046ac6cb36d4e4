import { RETRY_NAMES, type RetryOptions, retryPolicy } from '../attempt/retry.js';
import { checkDuration } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { isTransient } from './isTransient.js';
import { retryAfter } from './retryAfter.js';

/**
 * The options of {@link httpRetry}: every one of the {@link RetryOptions}, and a cap on the wait that a reply may name.
 *
 * A `when` of your own replaces {@link isTransient}. A `delayFor` of your own is asked first, and the reply's wait is
 * used if it returns `undefined`.
 *
 * @typeParam E The type of the task's own Lefts.
 * @example
 * const options: HttpRetryOptions = { retries: 5, maxRetryAfter: 10_000 };
 */
export interface HttpRetryOptions<E = unknown> extends RetryOptions<E> {
  /**
   * The longest wait that a reply may name, in milliseconds. A reply that asks for more is retried after this long.
   * Default 60,000. GitHub's reset can be an hour away: to wait for that, raise this, or give the pool
   * `pauseFor: retryAfter`, which has a limit of its own.
   */
  readonly maxRetryAfter?: number | undefined;
}

/** The options whose callbacks receive an error. Options without them fit any task, whatever its error type. */
type RetryCallbackName = 'when' | 'delayFor' | 'onRetry';

/**
 * Makes retry options for HTTP calls, which retry only transient failures and wait as long as the reply asks. A plain
 * `retry: 3` would also repeat a 404.
 *
 * {@link isTransient} decides what is retried, and {@link retryAfter} reads the wait. If the reply names no wait, the
 * usual backoff applies.
 *
 * It does not look at the request's method. A POST that timed out may have taken effect, so send an idempotency key
 * with it. Turn your HTTP client's own retries off, as docs/outages.md shows.
 *
 * @example
 * mapOrdered((url: string, { signal }) => fetch(url, { signal }).then(ensureOk).then((reply) => reply.json()), {
 *   concurrency: 8,
 *   retry: httpRetry({ retries: 5 }),
 * });
 */
export function httpRetry(
  options?: Omit<HttpRetryOptions, RetryCallbackName> & { readonly [K in RetryCallbackName]?: undefined },
): Omit<RetryOptions, RetryCallbackName>;
/**
 * Makes retry options for HTTP calls, with a `when`, `delayFor` or `onRetry` of your own. If such a callback sees the
 * task's own Lefts, name their type, as in `httpRetry<OutOfStock>({ when })`.
 *
 * For example, `when: (error) => isTransient(error) || retryAfter(error) !== undefined` also retries a 409 that says
 * when to come back.
 *
 * @typeParam E The type of the task's own Lefts.
 * @example
 * const retry = httpRetry<OutOfStock>({ onRetry: ({ error, delay }) => console.warn(error._tag, delay) });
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
