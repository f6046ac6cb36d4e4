import type { HeadersLike } from './HttpError.js';
import { causesOf, refusalIn } from './shapes.js';

/** The milliseconds until a `Retry-After` is over, or `undefined` if it is neither whole seconds nor a date. */
export function parseRetryAfter(header: string | null, now = Date.now()): number | undefined {
  if (header === null) return undefined;
  if (/^\d+$/.test(header)) return Number(header) * 1_000;
  // HTTP's oldest form of date names no zone, and means GMT.
  const date = /^[a-z]{3}/i.test(header) ? Date.parse(header.replace(/( GMT)?$/, ' GMT')) : NaN;
  return Number.isNaN(date) ? undefined : Math.max(0, date - now);
}

/** Headers have a `get`, or are a record with lower-case names as in Node. */
function headerIn(headers: unknown): unknown {
  const given = Object(headers) as Partial<HeadersLike> & { 'retry-after'?: unknown };
  return typeof given.get === 'function' ? given.get('retry-after') : given['retry-after'];
}

/** The wait that the reply in an error asks for, up to `max`. `undefined` leaves it to the backoff. */
export function retryAfterIn(error: unknown, max: number): number | undefined {
  const header = headerIn(causesOf(error).map(refusalIn).find(Boolean)?.headers);
  if (typeof header !== 'string') return undefined;
  // Some servers send fractions of a second, which the standard does not have.
  if (/^\d+(\.\d+)?$/.test(header)) return Math.min(Number(header) * 1_000, max);
  // A date that has passed may only show that the clocks differ, so it is no reason to retry at once.
  const delay = parseRetryAfter(header);
  return delay ? Math.min(delay, max) : undefined;
}
