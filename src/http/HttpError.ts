import { urlWithoutSecrets } from '../results/secrets.js';
import { readBodyStart } from './readBodyStart.js';

/** The part of a reply's headers that this library reads. The platform's `Headers` fits it. */
export interface HeadersLike {
  /** Returns the value of the named header, or `null` if the reply has none. */
  get(name: string): string | null;
}

/** The part of an HTTP reply that this library reads. The platform's `Response` fits it. */
export interface ResponseLike {
  /** The HTTP status code. */
  readonly status: number;
  /** The reply's headers. */
  readonly headers: HeadersLike;
  /** The URL that the reply came from, for the error's message. */
  readonly url?: string | undefined;
  /** The reply's body, as a web stream or a Node stream. */
  readonly body?: unknown;
}

/** The function that reads each error's body. It is kept off the error, so that no logger or serializer finds it. */
const bodyReaders = /* @__PURE__ */ new WeakMap<HttpError, () => Promise<string>>();

/** The start of each error's body, once it has been read. It is kept off the error for the same reason. */
export const bodyTexts = /* @__PURE__ */ new WeakMap<object, string>();

/**
 * The error that {@link ensureOk} throws for a reply whose status is not 2xx.
 *
 * Its message has the status and the URL, without the URL's query, fragment or credentials. Logging the error prints
 * neither the body nor the headers.
 *
 * @example
 * const isMissing = (error: unknown) => error instanceof HttpError && error.status === 404;
 */
export class HttpError extends Error {
  /** Always `'HttpError'`. */
  override readonly name = 'HttpError';
  /** The reply's HTTP status code, such as 404. */
  readonly status: number;
  /** The reply's headers. The property is not enumerable, so that logging the error prints no cookies. */
  declare readonly headers: HeadersLike;

  /** Makes the error for a reply. Unlike `ensureOk`, this leaves the body unread until `text()` is called. */
  constructor({ status, headers, url, body }: ResponseLike) {
    super(`HTTP ${status}${url ? ` from ${urlWithoutSecrets(url)}` : ''}`);
    this.status = status;
    // A getter, because `console.log('%o', error)` prints even the values that are not enumerable.
    Object.defineProperty(this, 'headers', { get: () => headers });
    // The read waits for `text()`, because whoever makes an HttpError by hand may still want to read the response.
    let text: Promise<string> | undefined;
    bodyReaders.set(this, () => (text ??= readBodyStart(body).then((start) => (bodyTexts.set(this, start), start))));
  }

  /**
   * Resolves to the start of the reply's body, which often says what was wrong with the request. That is as much of the
   * first 64 KiB as arrives within a second, decoded as UTF-8.
   *
   * You can call it more than once, and long after the last retry, and it always gives the same text. It never rejects:
   * a body that breaks off gives the part that arrived, and one that is missing or was read elsewhere gives `''`.
   *
   * Once it has resolved, {@link isTransient} and {@link retryAfter} take the error code in the body into account.
   *
   * @example
   * const explain = async (error: HttpError) => `${error.message}: ${await error.text()}`;
   */
  async text(): Promise<string> {
    return bodyReaders.get(this)?.() ?? '';
  }
}
