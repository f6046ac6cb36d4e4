import { once } from 'node:events';
import { Socket } from 'node:net';
import { request as octokit } from '@octokit/request';
import { withCustomRequest } from '@octokit/graphql';
import nodeFetch from 'node-fetch';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { ensureOk, HttpError, isTransient, retryAfter } from '../../index.js';
// The AWS SDK does not export these lists. Reading them from its files shows when it has learnt a new code.
import {
  THROTTLING_ERROR_CODES,
  TRANSIENT_ERROR_CODES,
} from './node_modules/@smithy/core/dist-es/submodules/retry/service-error-classification/constants.js';
import { errorOf } from '../http/clients.js';
import { replying, toldByBody, toldByHeaders, usedUp } from '../http/replies.js';
import { answering, serve } from '../http/server.js';
import { openAjax } from './ajax.js';
import { anthropic, clients, openAi } from './clients.js';
import { type Call, type Trouble, troubles } from './troubles.js';

/** What a client cannot be asked, or does not report. */
const untestable: Record<string, (keyof typeof troubles)[]> = {
  // It takes no signal.
  Stripe: ['an abort', 'an abort with a reason'],
  // It resolves, with empty data.
  Octokit: ['a chunked body cut short', 'a body shorter than its length'],
  // A browser reports it as it does any failure of the network.
  ajax: ['a bad certificate'],
};

/** The replies whose body each client reads, if not all. An SDK is asked only about its own API's. */
const bodiesRead: Record<string, RegExp | undefined> = {
  ky: /plain rate limit/,
  Stripe: /plain rate limit/,
  'the AWS SDK': /XML/,
  OpenAI: /OpenAI|credit|_limit_|rate limit|streamed/,
  // These keep no XML where they keep JSON.
  Anthropic: /^(?!.*XML)/,
  "undici's request": /^(?!.*XML)/,
  superagent: /^(?!.*XML)/,
  ajax: /^(?!.*XML)/,
};

function testTroubles(client: string, judge: (call: Call) => Promise<unknown>) {
  const rows = Object.entries<Trouble>(troubles)
    .filter(([trouble]) => !untestable[client]?.includes(trouble as keyof typeof troubles))
    .map(([trouble, row]) => ({ trouble, ...row }));

  test.for(rows)('after $trouble, isTransient is $transient', async ({ start, transient, wait }) => {
    expect(await judge(await start())).toEqual({ transient, wait });
  });

  const bodies = toldByBody.filter(([name]) => bodiesRead[client]?.test(name) ?? true);

  test.for([...toldByHeaders, ...bodies])('judges %s', async ([, reply, transient, wait]) => {
    expect(await judge(await replying(reply))).toEqual({ transient, wait });
  });
}

// A client that ignores its endpoint is stopped before it connects, and fails its test.
const strayHosts: unknown[] = [];
const { connect } = Socket.prototype;
vi.spyOn(Socket.prototype, 'connect').mockImplementation(function (this: Socket, ...args) {
  const { host } = args.flat()[0] as { host?: string };
  if (host === '127.0.0.1') return connect.apply(this, args);
  strayHosts.push(host);
  throw new Error(`A client tried to reach ${host}`);
});
afterEach(() => void expect(strayHosts.splice(0)).toEqual([]));

describe.for(Object.entries(clients))('%s', ([client, get]) => {
  testTroubles(client, async ({ url, timeout, signal }) => {
    const error = await errorOf(get(url, { timeout, signal }));
    if (error instanceof HttpError) await error.text();
    return { transient: isTransient(error), wait: retryAfter(error) };
  });

  test('makes one request, with its retries turned off as the manual says', async () => {
    let requests = 0;
    await errorOf(get((await serve((_, response) => (requests++, response.writeHead(503).end()))).url));

    expect(requests).toBe(1);
  });
});

describe('ajax', () => {
  let ajax: Awaited<ReturnType<typeof openAjax>>;
  beforeAll(async () => void (ajax = await openAjax()));
  afterAll(() => ajax?.close());

  testTroubles('ajax', async ({ url, timeout, signal }) => {
    await ajax.load((await answering(200, { 'Content-Type': 'text/html' })).url);
    return ajax.judge(url, { timeout, signal });
  });
});

test('a reset after got has followed a redirect is transient', async () => {
  const { url: Location } = await troubles['a reset'].start();

  expect(isTransient(await errorOf(clients.got((await answering(302, { Location })).url)))).toBe(true);
});

test.for([
  ...[...THROTTLING_ERROR_CODES, ...TRANSIENT_ERROR_CODES].map((code) => [code, true] as const),
  ['InvalidArgument', false],
  ['ResourceLimitExceededException', false],
] as const)('a 400 from AWS with the code %s gives %s', async ([code, transient]) => {
  const { url } = await serve((_, response) => response.writeHead(400).end(`<Error><Code>${code}</Code></Error>`));

  expect(isTransient(await errorOf(clients['the AWS SDK'](url)))).toBe(transient);
});

test.for(['got', 'ky', "undici's request", 'gaxios', 'the AWS SDK'])(
  "a signal's timeout is transient with %s",
  async (client) => {
    const { url } = await serve(() => {});

    expect(isTransient(await errorOf(clients[client](url, { signal: AbortSignal.timeout(50) })))).toBe(true);
  },
);

const streaming = (event: string) =>
  serve((_, response) => response.writeHead(200, { 'Content-Type': 'text/event-stream' }).end(`${event}\n\n`));

test.for([
  ['overloaded_error', true],
  ['api_error', true],
  ['rate_limit_error', true],
  ['timeout_error', true],
  ['invalid_request_error', false],
  ['billing_error', false],
] as const)("Anthropic's streamed %s gives %s", async ([type, transient]) => {
  const { url } = await streaming(`event: error\ndata: ${JSON.stringify({ type: 'error', error: { type } })}`);
  const stream = anthropic(url).messages.stream({ model: 'model', max_tokens: 1, messages: [] });

  expect(isTransient(await errorOf(stream.finalMessage()))).toBe(transient);
});

test.for([
  ['server_error', true],
  ['insufficient_quota', false],
  ['invalid_request_error', false],
] as const)("OpenAI's streamed %s gives %s", async ([type, transient]) => {
  const { url } = await streaming(`data: ${JSON.stringify({ error: { type } })}`);
  const stream = openAi(url).chat.completions.stream({ model: 'model', messages: [] });

  expect(isTransient(await errorOf(stream.finalChatCompletion()))).toBe(transient);
});

test.for([
  ['RATE_LIMITED', true, 31_000],
  ['NOT_FOUND', false, undefined],
] as const)("%s from GitHub's GraphQL API gives %s", async ([type, transient, wait]) => {
  const { url } = await replying({ status: 200, headers: usedUp(30), body: { errors: [{ type, message: 'No' }] } });
  const error = await errorOf(withCustomRequest(octokit.defaults({ baseUrl: url }))('{ viewer { login } }'));

  expect([isTransient(error), retryAfter(error)]).toEqual([transient, wait]);
});

test("an HttpError has the start of node-fetch's endless body, and frees its connection", async () => {
  let closed: Promise<unknown> | undefined;
  const { url } = await serve((_, response) => {
    closed = once(response, 'close');
    response.writeHead(500).write('more to come');
  });
  const error = (await errorOf(nodeFetch(url).then(ensureOk))) as HttpError;
  await closed;

  expect(await error.text()).toBe('more to come');
});
