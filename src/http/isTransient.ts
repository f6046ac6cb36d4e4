import { causesOf, errorReplyIn, type ErrorShape } from './shapes.js';

/**
 * The HTTP statuses that are worth a retry. Cloudflare sends 520 to 524 when it cannot reach the origin server, and 529
 * means "overloaded".
 */
const STATUSES = [408, 425, 429, 500, 502, 503, 504, 520, 521, 522, 523, 524, 529];

/**
 * The error codes for a network failure in Node, undici, axios, got and agentkeepalive. Those for a bad certificate or
 * URL are left out, because a retry would fail too.
 */
const NETWORK_CODE =
  /^(E(CONN(REFUSED|RESET|ABORTED)|TIMEDOUT|PIPE|NOTFOUND|AI_AGAIN|(HOST|NET)(UNREACH|DOWN)|RR_(NETWORK|SOCKET_TIMEOUT|STREAM_PREMATURE_CLOSE|HTTP_CONTENT_LENGTH_MISMATCH))|UND_ERR_(SOCKET|RES_CONTENT_LENGTH_MISMATCH|\w+_TIMEOUT))$/;

/** In a browser, only its message tells the TypeError of a failed `fetch` from that of a bug. */
const NETWORK_MESSAGE =
  /^(Failed to fetch|Load failed|network error|Network request failed|NetworkError when attempting to fetch resource\.)( \(.*\))?$/;

/**
 * Deno's network errors have no code, so they are known by their message. "error sending request" alone is not enough,
 * because the message for a bad certificate begins that way too.
 */
const DENO_MESSAGE =
  /^(error sending request .*: (tcp connect error|dns error|connection closed before)|error reading a body from connection|Connection reset by peer \(os )/;

/** Many AWS services report throttling and timeouts as a 400, with the service's error code as `name`. */
const AWS_NAME = /Throttl|ThroughputExceeded|^Request(LimitExceeded|Timeout)/;

const matches = (pattern: RegExp, text: unknown): boolean => typeof text === 'string' && pattern.test(text);

function isTimeout(error: ErrorShape): boolean {
  const { _tag, name, message, type, cause, config } = error;
  return (
    _tag === 'TimedOut' ||
    matches(/^(Ajax)?TimeoutError$/, name) ||
    // OpenAI's timeout has neither a name nor a code, but has the members of its other errors.
    (message === 'Request timed out.' && 'headers' in error) ||
    // node-fetch 2, and gaxios 6 around it.
    matches(/^(request|body)-timeout$/, type ?? error.error?.type) ||
    // Later versions of gaxios report a timeout as an abort. Only the signal's reason tells it from a caller's abort.
    ((cause as ErrorShape | null)?.name === 'AbortError' &&
      (config?.signal?.reason as ErrorShape | null)?.name === 'TimeoutError')
  );
}

const isNetworkFailure = ({ name, message, code, status }: ErrorShape): boolean =>
  matches(NETWORK_CODE, code) ||
  (name === 'TypeError' && matches(NETWORK_MESSAGE, message)) ||
  matches(DENO_MESSAGE, message) ||
  // Angular and RxJS's `ajax` give a network failure the status 0. `ajax` also does so for an abort, which is not one.
  (status === 0 && (name === 'HttpErrorResponse' || (name === 'AjaxError' && message !== 'aborted'))) ||
  // Node has one code for every reset of an HTTP/2 stream, including those for a malformed request.
  (code === 'ERR_HTTP2_STREAM_ERROR' && matches(/REFUSED_STREAM/, message)) ||
  // Axios gives a body that was cut short the same code as one that is too long.
  (code === 'ERR_BAD_RESPONSE' && message === 'stream has been aborted');

/**
 * Says whether an HTTP call that failed with this error may succeed if it is made again.
 *
 * It is true for a timeout, a network failure, throttling by AWS, and the statuses 408, 425, 429, 500, 502, 503, 504,
 * 520 to 524 and 529. It is false for anything else, such as a 404, an abort, a bad certificate, a
 * {@link CircuitOpenError} or a bug in the task. A browser, however, reports a bad certificate or a CORS refusal just
 * as it does a dropped connection, so both are transient there.
 *
 * It knows the errors of `ensureOk`, `fetch`, RxJS's `ajax`, Angular's `HttpClient`, axios, got, ky, node-fetch,
 * undici, superagent, gaxios, the AWS SDK, Stripe, OpenAI and Octokit. It also finds them inside a `Failure`, a
 * `Thrown` or an Error's `cause`. See docs/outages.md for notes on each client.
 *
 * @example
 * const api = createPool({ concurrency: 16, breaker: circuitBreaker({ isFailure: isTransient }) });
 */
export function isTransient(error: unknown): boolean {
  for (const cause of causesOf(error)) {
    if (cause.$metadata && matches(AWS_NAME, cause.name)) return true;
    const status = errorReplyIn(cause)?.status;
    if (status && status >= 400) return STATUSES.includes(status);
    // A timeout or a network failure is checked before a 3xx is taken as final. If a redirected request fails, the
    // error of `got` still has the 3xx reply.
    if (isTimeout(cause) || isNetworkFailure(cause)) return true;
    if (status) return false;
  }
  return false;
}
