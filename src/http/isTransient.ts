import { causesOf, refusalIn, type Shape } from './shapes.js';

const STATUSES = [408, 425, 429, 500, 502, 503, 504];

/** The codes of Node, undici and axios. Those of a bad certificate or URL are left out: they fail every time. */
const NETWORK_CODE =
  /^(E(CONN(REFUSED|RESET|ABORTED)|TIMEDOUT|PIPE|NOTFOUND|AI_AGAIN|(HOST|NET)(UNREACH|DOWN)|RR_NETWORK)|UND_ERR_(SOCKET|RES_CONTENT_LENGTH_MISMATCH|\w+_TIMEOUT))$/;

/** In a browser, only its message tells the TypeError of a failed `fetch` from that of a bug. */
const NETWORK_MESSAGE =
  /^(Failed to fetch|Load failed|network error|Network request failed|NetworkError when attempting to fetch resource\.)( \(.*\))?$/;

const matches = (pattern: RegExp, text: unknown): boolean => typeof text === 'string' && pattern.test(text);

const isTimeout = ({ _tag, name }: Shape): boolean => _tag === 'TimedOut' || name === 'TimeoutError';

const isNetworkFailure = ({ name, message, code, status }: Shape): boolean =>
  matches(NETWORK_CODE, code) ||
  (name === 'TypeError' && matches(NETWORK_MESSAGE, message)) ||
  (name === 'HttpErrorResponse' && status === 0) ||
  // Axios gives a body that was cut short the same code as one that is too long.
  (code === 'ERR_BAD_RESPONSE' && message === 'stream has been aborted');

/**
 * Whether the same call may succeed later: true for a timeout, a network failure, and the statuses 408, 425, 429, 500,
 * 502, 503 and 504. False for anything else, such as a 404, an abort or a bug in the task.
 *
 * It looks inside a `Failure`, a `Thrown` and an Error's `cause`, and knows by their shape the errors of `ensureOk`,
 * `fetch`, Angular's `HttpClient` and axios.
 *
 * @example
 * const api = createPool({ concurrency: 16, breaker: circuitBreaker({ isFailure: isTransient }) });
 */
export function isTransient(error: unknown): boolean {
  for (const cause of causesOf(error)) {
    const refusal = refusalIn(cause);
    if (refusal) return STATUSES.includes(refusal.status);
    if (isTimeout(cause) || isNetworkFailure(cause)) return true;
  }
  return false;
}
