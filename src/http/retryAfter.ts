import { type Clues, cluesIn } from './clues.js';
import { hasNoCredit, isLimitUsedUp, isSecondaryLimit } from './rules.js';
import { causesOf } from './shapes.js';

/** The milliseconds until a `Retry-After` is over, or `undefined` if it is neither whole seconds nor a date. */
export function parseRetryAfter(header: string | null, now = Date.now()): number | undefined {
  if (header === null) return undefined;
  if (/^\d+$/.test(header)) return Number(header) * 1_000;
  // HTTP's oldest form of date names no zone, and means GMT.
  const date = /^[a-z]{3}/i.test(header) ? Date.parse(header.replace(/( GMT)?$/, ' GMT')) : NaN;
  return Number.isNaN(date) ? undefined : Math.max(0, date - now);
}

/** The number in a header, or 0. Some servers send fractions of a second, which the standard does not have. */
const numberIn = (header: string): number => (/^\d+(\.\d+)?$/.test(header) ? Number(header) : 0);

/** The milliseconds until GitHub's primary rate limit is renewed, or 0. */
function untilReset({ header }: Clues): number {
  const reset = numberIn(header('x-ratelimit-reset'));
  // The server's clock is used, since ours may be off. The extra second makes sure that the reset is over.
  const wait = (reset + 1) * 1_000 - (Date.parse(header('date')) || Date.now());
  // GitHub counts seconds since 1970. Some APIs count milliseconds in this header, which would be a wait of centuries.
  return reset < 1e10 && wait > 0 ? wait : 0;
}

/**
 * Returns how many milliseconds the HTTP reply in an error asks you to wait, or `undefined` if it names no wait. It
 * reads the header `retry-after-ms`, or else `Retry-After` in seconds or as a date, and does not cap the wait. It knows
 * the same clients and wrappers as {@link isTransient}.
 *
 * It also reads AWS's `x-amz-retry-after`. For GitHub's primary rate limit it gives the time until a second after
 * `x-ratelimit-reset`, and for a secondary limit that names no wait, a minute.
 *
 * A wait of 0 and a date that has passed both give `undefined`, which leaves the wait to the usual backoff. A reply
 * that reports a lack of credit gives `undefined` too, so that it pauses no pool.
 *
 * A browser shows these headers to a page of another origin only if the server lists them in
 * `Access-Control-Expose-Headers`.
 *
 * @example
 * const advice = (error: unknown) => `Try again in ${Math.ceil((retryAfter(error) ?? 5_000) / 1_000)} s`;
 */
export function retryAfter(error: unknown): number | undefined {
  const reply = causesOf(error)
    .map(cluesIn)
    .find((clues) => clues.status || isLimitUsedUp(clues));
  if (!reply || hasNoCredit(reply)) return undefined;
  const { header } = reply;
  // A wait of 0 would spend every retry in one instant, so it counts as none.
  return (
    numberIn(header('retry-after-ms')) ||
    numberIn(header('x-amz-retry-after')) ||
    numberIn(header('retry-after')) * 1_000 ||
    parseRetryAfter(header('retry-after')) ||
    (isLimitUsedUp(reply) && untilReset(reply)) ||
    (isSecondaryLimit(reply) ? 60_000 : undefined)
  );
}
