import { refuse } from '../options/check.js';
import { HttpError, type ResponseLike } from './HttpError.js';

/** A web stream, or the Node stream that node-fetch has in its place. */
interface Body {
  cancel?(): Promise<void>;
  destroy?(): void;
}

/**
 * Returns a 2xx response. Otherwise it discards the body, which would hold on to its connection, and throws an
 * {@link HttpError}.
 *
 * @example
 * const user = await fetch('/me', { signal }).then(ensureOk).then((reply) => reply.json());
 */
export function ensureOk<R extends ResponseLike>(response: R): R {
  if (typeof (response as Partial<R> | null)?.status !== 'number') refuse('response', 'a Response', response);
  if (response.status >= 200 && response.status < 300) return response;
  const body = response.body as Body | null | undefined;
  // A body that is being read refuses, and is its reader's to free.
  if (typeof body?.cancel === 'function') body.cancel().catch(() => {});
  else if (typeof body?.destroy === 'function') body.destroy();
  throw new HttpError(response);
}
