/** A reply's headers, as far as they are read here. The platform's `Headers` is one. */
export interface HeadersLike {
  get(name: string): string | null;
}

/** A reply, as far as it is read here. The platform's `Response` is one. */
export interface ResponseLike {
  readonly status: number;
  readonly headers: HeadersLike;
  readonly url?: string | undefined;
  readonly body?: unknown;
}

/** Credentials, a query and a fragment can all hold secrets, and messages end up in logs. */
const withoutSecrets = (url: string): string => url.replace(/[?#][^]*/, '').replace(/^([^/]*\/\/)[^/]*@/, '$1');

/**
 * What `ensureOk` throws for a reply that is not a 2xx. Its message has the URL without its query or password.
 *
 * @example
 * const isMissing = (error: unknown) => error instanceof HttpError && error.status === 404;
 */
export class HttpError extends Error {
  override readonly name = 'HttpError';
  readonly status: number;
  /** Not enumerable, so that logging the error prints no cookies. */
  declare readonly headers: HeadersLike;

  constructor({ status, headers, url }: ResponseLike) {
    super(`HTTP ${status}${url ? ` from ${withoutSecrets(url)}` : ''}`);
    this.status = status;
    Object.defineProperty(this, 'headers', { value: headers });
  }
}
