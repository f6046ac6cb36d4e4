import { serve } from './server.js';

export interface Reply {
  readonly status: number;
  readonly headers?: Record<string, string | number>;
  readonly body?: object | string;
}

export const replying = ({ status, headers, body = { error: { message: 'No' } } }: Reply) =>
  serve((_, response) =>
    response
      .writeHead(status, {
        'Content-Type': typeof body === 'string' ? 'text/xml' : 'application/json',
        'Access-Control-Allow-Origin': '*',
        'Access-Control-Expose-Headers': '*',
        ...headers,
      })
      .end(typeof body === 'string' ? body : JSON.stringify(body)),
  );

/** The server's clock is years behind ours, and its limit is renewed so many seconds later. */
export const usedUp = (seconds: number) => ({
  Date: new Date(1_600_000_000_000).toUTCString(),
  'x-ratelimit-remaining': 0,
  'x-ratelimit-reset': 1_600_000_000 + seconds,
});

/** Each has a `Retry-After`, which must not be passed on. */
const noCredit = (body: object) => ({ status: 429, headers: { 'Retry-After': 2 }, body });

export const noQuota = noCredit({ error: { message: 'No', type: 'insufficient_quota', code: 'insufficient_quota' } });

export const spendLimit = noCredit({
  type: 'error',
  error: { type: 'rate_limit_error', message: 'No', details: { error_code: 'enforced_spend_limit_reached' } },
});

export const secondaryLimit = { status: 403, body: { message: 'You have exceeded a secondary rate limit.' } };

/** A name, the reply, whether it is transient, and the wait that it names. */
type Row = readonly [name: string, reply: Reply, transient: boolean, wait?: number];

/** Replies whose headers overrule their status, or only seem to. */
export const toldByHeaders: Row[] = [
  ...['x-should-retry', 'stripe-should-retry'].flatMap((name): Row[] => [
    [`a 409 with ${name}: true`, { status: 409, headers: { [name]: 'true' } }, true],
    [`a 500 with ${name}: false`, { status: 500, headers: { [name]: 'false' } }, false],
    [`a 500 with ${name}: maybe`, { status: 500, headers: { [name]: 'maybe' } }, true],
  ]),
  ['a 403 with the limit used up', { status: 403, headers: usedUp(30) }, true, 31_000],
  ['a 429 with the limit used up', { status: 429, headers: usedUp(3_600) }, true, 3_601_000],
  ['a reset that is past', { status: 403, headers: usedUp(-5) }, true],
  ['a reset in milliseconds', { status: 429, headers: { ...usedUp(0), 'x-ratelimit-reset': 1.6e12 } }, true],
  ['a reset and a Retry-After', { status: 403, headers: { ...usedUp(30), 'Retry-After': 2 } }, true, 2_000],
  ['a 403 with calls left', { status: 403, headers: { ...usedUp(30), 'x-ratelimit-remaining': 1 } }, false],
  ['a 404 to the last call of the limit', { status: 404, headers: usedUp(30) }, false],
  ['a 403 with Retry-After', { status: 403, headers: { 'Retry-After': 2 } }, true, 2_000],
  ['x-amzn-errortype', { status: 400, headers: { 'x-amzn-errortype': 'TooManyRequestsException:x' } }, true],
  ['x-amz-retry-after', { status: 503, headers: { 'x-amz-retry-after': 250 } }, true, 250],
];

/** Replies whose body overrules their status, or only seems to. */
export const toldByBody: Row[] = [
  ["OpenAI's lack of quota", noQuota, false],
  ["Anthropic's spend limit", spendLimit, false],
  ...['credit_balance_exhausted', 'organization_usage_limit_exceeded', 'project_spend_limit_exceeded'].map(
    (code): Row => [code, noCredit({ error: { code } }), false],
  ),
  ['no credit, with x-should-retry: true', { ...spendLimit, headers: { 'x-should-retry': 'true' } }, false],
  ['a plain rate limit', noCredit({ error: { type: 'rate_limit_error', message: 'insufficient_quota' } }), true, 2_000],
  ["GitHub's secondary limit", secondaryLimit, true, 60_000],
  ['throttling in JSON', { status: 400, body: { __type: 'com.amazonaws.dynamodb#ThrottlingException' } }, true],
  ['throttling in XML', { status: 400, body: '<Error><Code>SlowDown</Code></Error>' }, true],
  ['a full account', { status: 400, body: { __type: 'ResourceLimitExceededException' } }, false],
  ['a 400 with the type of a streamed error', { status: 400, body: { error: { type: 'api_error' } } }, false],
];
