import { cluesIn } from './clues.js';
import { RULES } from './rules.js';
import { causesOf } from './shapes.js';

/**
 * Says whether an HTTP call that failed with this error may succeed if it is made again.
 *
 * It is true for a timeout, a network failure, a rate limit of AWS or GitHub, and the statuses 408, 425, 429, 500,
 * 502, 503, 504, 520 to 524 and 529. It is false for anything else, such as a 404, an abort, a bad certificate, a
 * {@link CircuitOpenError} or a bug in the task. A browser, however, reports a bad certificate or a CORS refusal just
 * as it does a dropped connection, so both are transient there.
 *
 * What the reply says overrules its status. A 429 for lack of credit is not transient, a 403 with a `Retry-After` is,
 * and the headers `x-should-retry` and `stripe-should-retry` are obeyed.
 *
 * It knows the errors of `ensureOk`, `fetch`, RxJS's `ajax`, Angular's `HttpClient`, axios, got, ky, node-fetch,
 * undici, superagent, gaxios, the AWS SDK, Stripe, OpenAI, Anthropic and Octokit. It also finds them inside a
 * `Failure`, a `Thrown` or an Error's `cause`. Some clients need care:
 *
 * - undici's `request` throws for a status only with `interceptors.responseError()`.
 * - ky's errors have no body, so only their status and headers count.
 * - Stripe drops the status of a reply that is not JSON, so that is not transient. It also retries once after a
 *   connection reset, whatever its settings.
 * - OpenAI and Anthropic report an `AbortSignal.timeout` as an abort, so use their `timeout` or the mapper's. An overload,
 *   a rate limit or a server error within one of their streams is transient.
 *
 * @example
 * const api = createPool({ concurrency: 16, breaker: circuitBreaker({ isFailure: isTransient }) });
 */
export function isTransient(error: unknown): boolean {
  for (const clues of causesOf(error).map(cluesIn)) {
    for (const [verdict, applies] of RULES) if (applies(clues)) return verdict;
  }
  return false;
}
