import { refuse } from '../options/check.js';
import { HttpError, type ResponseLike } from './HttpError.js';

/**
 * Returns a 2xx response. Otherwise it throws an {@link HttpError} at once. In the background it keeps the start of the
 * body for the error's `text()` and discards the rest, which frees the connection within a second.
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
