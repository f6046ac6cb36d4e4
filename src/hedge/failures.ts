import type { Left } from 'fp-ts/lib/Either.js';
import type { RetriedWork } from '../attempt/hedging.js';
import { hasTag } from '../results/errors.js';

// What a retry policy makes of the failures of two hedged attempts.

/** Asks a callback of the policy ahead of its time. What it throws is left for when the policy asks it again. */
function ask<T>(callback: ((error: unknown, attempt: number) => T) | undefined, error: unknown, work?: RetriedWork) {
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
  return ask(work?.terms.retry?.when, error, work) === false;
}

/** The later failure, unless the earlier one is a reply and the later a timeout, or only the earlier names a wait. */
export function moreTelling(
  earlier: Left<unknown> | undefined,
  later: Left<unknown>,
  work: RetriedWork | undefined,
): Left<unknown> {
  if (earlier === undefined || hasTag(later.left, 'Cancelled')) return later;
  if (hasTag(later.left, 'TimedOut')) return earlier;
  const namesWait = ({ left }: Left<unknown>): boolean => ask(work?.terms.retry?.delayFor, left, work) !== undefined;
  return namesWait(earlier) && !namesWait(later) && !isPermanent(later.left, work) ? earlier : later;
}
