import { refuse } from '../options/check.js';
import { HttpError, type ResponseLike } from './HttpError.js';

/**
 * Returns a response whose status is 2xx, and throws an {@link HttpError} for any other. Use it after `fetch`, which
 * treats even a 503 as a success, so that retries and breakers see the failure.
 *
 * It throws at once, and reads the body in the background. It keeps the beginning of the body for
 * {@link HttpError.text} and discards the rest, so the connection is freed within a second whether or not you ask for
 * the text. A lack of credit, and some limits of AWS and GitHub, show only in the body. For those to count in a retry,
 * catch the error, await its `text()` and throw it again.
 *
 * Read the body of a good response inside the task too, because a task's slot, timeout and signal end when it returns.
 * If you need the `Response` itself, use {@link createFetch}.
 *
 * @example
 * const user = await fetch('/me', { signal }).then(ensureOk).then((reply) => reply.json());
 */
export function ensureOk<R extends ResponseLike>(response: R): R {
  if (typeof (response as Partial<R> | null)?.status !== 'number') refuse('response', 'a Response', response);
  if (response.status >= 200 && response.status < 300) return response;
  const error = new HttpError(response);
  // An unread body would keep its connection, and the error may be asked for its text long after that has closed.
  void error.text();
  throw error;
}
