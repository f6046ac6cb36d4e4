import type { Clues } from './clues.js';
import type { ErrorShape } from './shapes.js';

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

/** The codes that the AWS SDK takes for throttling or a timeout. Many services send them with a 400. */
const AWS_CODE =
  /Throttl|ThroughputExceeded|\b((Bandwidth|Request)LimitExceeded|(LimitExceeded|TooManyRequests|TransactionInProgress)Exception|PriorRequestNotComplete|RequestTimeout|TimeoutError|SlowDown)/;

/** What Anthropic and OpenAI report in a stream that began with a 200, in place of a 429 or a 5xx. */
const STREAMED_CODE = /\b((overloaded|api|timeout|server|rate_limit)_error|rate_limit_exceeded)\b/;

/** OpenAI and Anthropic send a 429 when the money has run out, which no wait will mend. */
const NO_CREDIT_CODE =
  /insufficient_quota|credit_balance_exhausted|_spend_limit_(exceeded|reached)|organization_usage_limit_exceeded/;

const matches = (pattern: RegExp, text: unknown): boolean => typeof text === 'string' && pattern.test(text);

function isTimeout({ error }: Clues): boolean {
  const { _tag, name, message, code, type, cause, config } = error;
  return (
    _tag === 'TimedOut' ||
    matches(/^(Ajax|APIConnection)?TimeoutError$/, name) ||
    // OpenAI's timeout has neither a name nor a code, but has the members of its other errors.
    (message === 'Request timed out.' && 'headers' in error) ||
    // node-fetch 2, and gaxios 6 around it.
    matches(/^(request|body)-timeout$/, type ?? error.error?.type) ||
    // Axios and later versions of gaxios report a signal's timeout as an abort. Only the signal's reason tells it from
    // a caller's abort.
    ((code === 'ERR_CANCELED' || (cause as ErrorShape | null)?.name === 'AbortError') &&
      (config?.signal?.reason as ErrorShape | null)?.name === 'TimeoutError')
  );
}

const isNetworkFailure = ({ error: { name, message, code, status } }: Clues): boolean =>
  matches(NETWORK_CODE, code) ||
  (name === 'TypeError' && matches(NETWORK_MESSAGE, message)) ||
  matches(DENO_MESSAGE, message) ||
  // Angular and RxJS's `ajax` give a network failure the status 0. `ajax` also does so for an abort, which is not one.
  (status === 0 && (name === 'HttpErrorResponse' || (name === 'AjaxError' && message !== 'aborted'))) ||
  // Node has one code for every reset of an HTTP/2 stream, including those for a malformed request.
  (code === 'ERR_HTTP2_STREAM_ERROR' && matches(/REFUSED_STREAM/, message)) ||
  // Axios gives a body that was cut short the same code as one that is too long.
  (code === 'ERR_BAD_RESPONSE' && message === 'stream has been aborted');

export const hasNoCredit = ({ codes }: Clues): boolean => NO_CREDIT_CODE.test(codes);

/** Whether GitHub's primary rate limit is used up. Its GraphQL API says so in the body of a 200. */
export const isLimitUsedUp = ({ status, header, codes }: Clues): boolean =>
  status
    ? (status === 403 || status === 429) && header('x-ratelimit-remaining') === '0'
    : /\bRATE_LIMITED\b/.test(codes);

/** Whether the call met GitHub's limit on bursts, which only the message tells from a lack of permission. */
export const isSecondaryLimit = ({ status, message }: Clues): boolean =>
  (status === 403 || status === 429) && matches(/secondary rate/i, message);

/** The header by which OpenAI, Anthropic and Stripe tell their SDKs whether to retry a reply. */
const advice = ({ status, header }: Clues) => status && (header('x-should-retry') || header('stripe-should-retry'));

/** What is known of clients and APIs. The first row that applies to an error says whether it is transient. */
export const RULES: readonly (readonly [isTransient: boolean, applies: (clues: Clues) => unknown])[] = [
  [false, hasNoCredit],
  [false, (clues) => advice(clues) === 'false'],
  [true, (clues) => advice(clues) === 'true'],
  [true, ({ status }) => STATUSES.includes(status)],
  [true, isLimitUsedUp],
  [true, isSecondaryLimit],
  [true, ({ status, header }) => status === 403 && header('retry-after')],
  [true, ({ codes }) => AWS_CODE.test(codes)],
  // The AWS SDK marks the errors that a service declares retryable.
  [true, ({ error }) => error.$retryable],
  [false, ({ status }) => status >= 400],
  // These come before a 3xx is taken as final. If a redirected request fails, the error of `got` still has the 3xx.
  [true, isTimeout],
  [true, isNetworkFailure],
  [false, ({ status }) => status],
  [true, ({ codes }) => STREAMED_CODE.test(codes)],
];
