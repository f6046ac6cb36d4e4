import type { HeadersLike } from './HttpError.js';
import { causesOf, errorReplyIn } from './shapes.js';

/** The milliseconds until a `Retry-After` is over, or `undefined` if it is neither whole seconds nor a date. */
export function parseRetryAfter(header: string | null, now = Date.now()): number | undefined {
  if (header === null) return undefined;
  if (/^\d+$/.test(header)) return Number(header) * 1_000;
  // HTTP's oldest form of date names no zone, and means GMT.
  const date = /^[a-z]{3}/i.test(header) ? Date.parse(header.replace(/( GMT)?$/, ' GMT')) : NaN;
  return Number.isNaN(date) ? undefined : Math.max(0, date - now);
}

/** Some servers send fractions of a second, which the standard does not have. */
const DECIMAL = /^\d+(\.\d+)?$/;

/** Reads a header from the HTTP reply that the error or one of its causes carries. Gives `''` if there is none. */
function headerIn(error: unknown, name: string): string {
  const headers = Object(causesOf(error).map(errorReplyIn).find(Boolean)?.headers) as Partial<HeadersLike> &
    Record<string, unknown>;
  const value = typeof headers.get === 'function' ? headers.get(name) : headers[name];
  return typeof value === 'string' ? value : '';
}

/**
 * Returns how many milliseconds the HTTP reply in an error asks you to wait, or `undefined` if it names no wait. It
 * reads the header `retry-after-ms`, or else `Retry-After` in seconds or as a date, and does not cap the wait. It knows
 * the same clients and wrappers as {@link isTransient}.
 *
 * A wait of 0 and a date that has passed both give `undefined`, which leaves the wait to the usual backoff.
 *
 * A browser shows these headers to a page of another origin only if the server lists them in
 * `Access-Control-Expose-Headers`.
 *
 * @example
 * const advice = (error: unknown) => `Try again in ${Math.ceil((retryAfter(error) ?? 5_000) / 1_000)} s`;
 */
export function retryAfter(error: unknown): number | undefined {
  const milliseconds = headerIn(error, 'retry-after-ms');
  const header = headerIn(error, 'retry-after');
  const wait = DECIMAL.test(header) ? Number(header) * 1_000 : parseRetryAfter(header);
  // A wait of 0 would spend every retry in one instant, so it counts as none.
  return (DECIMAL.test(milliseconds) && Number(milliseconds)) || wait || undefined;
}
