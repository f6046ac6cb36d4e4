import { readBodyStart } from './readBodyStart.js';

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

/** Credentials, a query and a fragment can all contain secrets, and messages end up in logs. */
const withoutSecrets = (url: string): string => url.replace(/[?#][^]*/, '').replace(/^([^/]*\/\/)[^/]*@/, '$1');

/** The function that reads each error's body. It is kept off the error, so that no logger or serializer finds it. */
const bodyReaders = /* @__PURE__ */ new WeakMap<HttpError, () => Promise<string>>();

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

  constructor({ status, headers, url, body }: ResponseLike) {
    super(`HTTP ${status}${url ? ` from ${withoutSecrets(url)}` : ''}`);
    this.status = status;
    Object.defineProperty(this, 'headers', { value: headers });
    // The read waits for `text()`, because whoever makes an HttpError by hand may still want to read the response.
    let text: Promise<string> | undefined;
    bodyReaders.set(this, () => (text ??= readBodyStart(body)));
  }

  /**
   * The start of the reply's body as UTF-8: as much of the first 64 KiB as arrives within a second. It never rejects,
   * and gives the same text whenever it is called. A body that is missing or was read elsewhere gives `''`.
   *
   * @example
   * const explain = async (error: HttpError) => `${error.message}: ${await error.text()}`;
   */
  async text(): Promise<string> {
    return bodyReaders.get(this)?.() ?? '';
  }
}
