import type { Left } from 'fp-ts/lib/Either.js';
import type { RetriedWork } from '../attempt/hedging.js';
import { hasTag } from '../results/errors.js';

// Uses the retry policy to decide what the failures of two hedged attempts mean for their race.

/**
 * Calls the retry policy's `when` or `delayFor` for a failure, ahead of `RetryBackoff`. A throw is ignored here. It
 * surfaces if `RetryBackoff` makes the same call later.
 */
function askPolicy<T>(
  callback: ((error: unknown, attempt: number) => T) | undefined,
  error: unknown,
  work?: RetriedWork,
) {
  try {
    return callback?.(error, (work?.retryState?.backoff?.failures ?? 0) + 1);
  } catch {
    return undefined;
  }
}

/**
 * Whether the error is a reply that the policy would not retry, such as a 404. The other attempt would get the same.
 */
export function isPermanent(error: unknown, work: RetriedWork | undefined): boolean {
  if (hasTag(error, 'TimedOut') || hasTag(error, 'Cancelled')) return false;
  return askPolicy(work?.terms.retry?.when, error, work) === false;
}

/**
 * Chooses which of a race's two failures to report. It is the later one, except in two cases: the later one is a
 * timeout, or `delayFor` gives a wait only for the earlier one and the later one is neither permanent (`isPermanent`)
 * nor a cancellation.
 */
export function failureToReport(
  earlier: Left<unknown> | undefined,
  later: Left<unknown>,
  work: RetriedWork | undefined,
): Left<unknown> {
  if (earlier === undefined || hasTag(later.left, 'Cancelled')) return later;
  if (hasTag(later.left, 'TimedOut')) return earlier;
  const namesWait = ({ left }: Left<unknown>): boolean =>
    askPolicy(work?.terms.retry?.delayFor, left, work) !== undefined;
  return namesWait(earlier) && !namesWait(later) && !isPermanent(later.left, work) ? earlier : later;
}
