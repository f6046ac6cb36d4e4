import { RetryBackoff, type RetryOptions, type RetryPolicy, retryPolicy } from '../../src/attempt/retry.js';
import { type AnyEither, left } from '../../src/results/either.js';
import { thrown } from '../../src/results/errors.js';
import { rxRuntime } from '../../src/rx/runtime.js';
import { hostClock } from '../../src/time/host.js';
import { writeError, writeValue } from './json.js';
import type { Claim, Verdict } from './store.js';
import type { StoredRetry } from './types.js';

/** Ten years. */
export const MAX_DELAY = 10 * 365 * 86_400_000;

export type RetryWhen = (error: unknown, attempt: number) => boolean;

interface Policy {
  readonly timeout?: number;
  readonly retry?: StoredRetry;
}

/** JSON has no `Infinity`, so that is stored as `null`. A job with neither option stores no text. */
export const writePolicy = (timeout: number, retry: RetryPolicy | undefined): string =>
  retry || timeout < Infinity ? JSON.stringify({ timeout, retry }) : '';

export const readPolicy = (text: string): Policy =>
  text ? (JSON.parse(text, (_, value: unknown) => value ?? Infinity) as Policy) : {};

/** What to store of an attempt's outcome, and the outcome as it then stands. */
export function judge(
  claim: Claim,
  policy: Policy,
  outcome: AnyEither,
  startedAt: number,
  when?: RetryWhen,
): [Verdict, AnyEither] {
  try {
    if (outcome._tag === 'Right')
      return [{ kind: 'completed', result: writeValue(outcome.right, 'The result') }, outcome];
    const error = writeError(outcome.left);
    const retry = policy.retry && nextTry({ ...policy.retry, when }, claim.progress, startedAt, outcome.left);
    return [retry ? { kind: 'retry', error, ...retry } : { kind: 'failed', error }, outcome];
  } catch (cause) {
    // Running it again would do its work again, only to be refused again.
    return [{ kind: 'failed', error: writeError(thrown(cause)) }, left(thrown(cause))];
  }
}

/** The next attempt may be another process's, so a backoff's state goes to the store, and its times are dates. */
function nextTry(
  retry: RetryOptions,
  progress = '[0,0]',
  startedAt: number,
  error: unknown,
): { delay: number; progress: string } | undefined {
  const backoff = new RetryBackoff(retryPolicy('retry', retry), rxRuntime({ ...hostClock(), now: () => Date.now() }));
  [backoff.failures, backoff.since] = JSON.parse(progress) as [number, number];
  const delay = backoff.next(error, startedAt);
  if (delay === undefined) return undefined;
  return { delay: Math.min(Math.ceil(delay), MAX_DELAY), progress: JSON.stringify([backoff.failures, backoff.since]) };
}
