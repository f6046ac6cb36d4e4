import { once } from 'node:events';
import * as http2 from 'node:http2';
import type { AddressInfo } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { HttpError, isTransient, TaskFailedError } from '../../index.js';
import { clients, errorOf } from './clients.js';
import { answering, serve } from './server.js';

describe.for(clients)('the errors of $client', ({ client, get }) => {
  const judge = async (...call: Parameters<typeof get>) => isTransient(await errorOf(get(...call)));

  test.for([408, 425, 429, 500, 502, 503, 504, 520, 521, 522, 523, 524, 529])('a %i is transient', async (status) => {
    expect(await judge((await answering(status)).url)).toBe(true);
  });

  test.for([400, 401, 404, 501, 505, 525, 526])('a %i is not', async (status) => {
    expect(await judge((await answering(status)).url)).toBe(false);
  });

  test('a refused connection is transient', async () => {
    const { url, close } = await answering(200);
    await close();
    expect(await judge(url)).toBe(true);
  });

  test('a dropped connection is transient', async () => {
    expect(await judge((await serve((_, response) => response.destroy())).url)).toBe(true);
  });

  test('a body that is cut short is transient', async () => {
    const { url } = await serve((_, response) => response.write('{', () => response.destroy()));
    expect(await judge(url)).toBe(true);
  });

  test('a timeout is transient', async () => {
    expect(await judge((await serve(() => {})).url, { timeout: 20 })).toBe(true);
  });

  test('an abort is not', async () => {
    const controller = new AbortController();
    const { url } = await serve(() => controller.abort());
    expect(await judge(url, { signal: controller.signal })).toBe(false);
  });

  test('a malformed URL is not', async () => {
    expect(await judge('no url')).toBe(false);
  });

  // Over fetch, axios reports every failure to get a reply as ERR_NETWORK.
  test('a circle of redirects is not, where the client tells it apart', async () => {
    expect(await judge((await answering(302, { Location: '/' })).url)).toBe(client === 'axios over fetch');
  });
});

test.for(['Failed to fetch', 'Load failed', 'NetworkError when attempting to fetch resource.'])(
  'a browser\'s "%s" is transient',
  (message) => expect(isTransient(new TypeError(message))).toBe(true),
);

test.for([
  [0, true],
  [503, true],
  [404, false],
  // A body that did not parse.
  [200, false],
] as const)("the shape of Angular's error with status %i gives %s", ([status, transient]) => {
  expect(isTransient({ name: 'HttpErrorResponse', ok: false, status, error: null })).toBe(transient);
});

test.for([
  [503, true],
  [404, false],
] as const)('finds a %i inside every wrapper', ([status, transient]) => {
  const cause = new HttpError(new Response(null, { status }));
  const thrown = { _tag: 'Thrown', cause };
  const failure = { input: 1, index: 0, attempts: 1, error: thrown };
  const wrapped = [
    thrown,
    failure,
    { ...failure, error: failure },
    new TaskFailedError(failure),
    new Error('', { cause }),
  ];

  expect(wrapped.map(isTransient)).toEqual(wrapped.map(() => transient));
});

test("of the library's own errors, only a timeout is transient", () => {
  const timedOut = { _tag: 'TimedOut', timeout: 5 };
  const others = [
    { _tag: 'Cancelled', reason: timedOut },
    { _tag: 'Rejected', reason: 'closed' },
    { _tag: 'Superseded' },
  ];

  expect(isTransient(timedOut)).toBe(true);
  expect(others.filter(isTransient)).toEqual([]);
});

test('bugs and odd values are not transient', () => {
  const circle = new Error('circle');
  circle.cause = circle;
  const values = [new TypeError('x is not a function'), new SyntaxError(), circle, { status: 0 }, null, undefined, 503];

  expect(values.filter(isTransient)).toEqual([]);
});

test('an open circuit is not transient, whatever opened it', () => {
  const cause = { name: 'CircuitOpenError', cause: new HttpError(new Response(null, { status: 503 })) };

  expect([cause, { _tag: 'Thrown', cause }].filter(isTransient)).toEqual([]);
});

test.for([
  ['NGHTTP2_REFUSED_STREAM', true],
  ['NGHTTP2_PROTOCOL_ERROR', false],
] as const)('an HTTP/2 stream that is reset with %s gives %s', async ([code, transient]) => {
  const server = http2
    .createServer()
    .on('stream', (stream) => stream.on('error', () => {}).close(http2.constants[code]));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const session = http2.connect(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  onTestFinished(() => void (session.destroy(), server.close()));
  const [error] = await once(session.request(), 'error');

  expect(isTransient(error)).toBe(transient);
});

// Recorded from Deno 2.9, which has the message in a cause. Deno 2.2 has it in the TypeError itself.
const connecting = 'error sending request for url (https://127.0.0.1:1/): client error (Connect)';
const sending =
  'error sending request from 127.0.0.1:2 for http://127.0.0.1:1/ (127.0.0.1:1): client error (SendRequest)';

test.for([
  [`${connecting}: tcp connect error: Connection refused (os error 111)`, true],
  [`${sending}: connection closed before message completed`, true],
  ['Connection reset by peer (os error 104)', true],
  ['error reading a body from connection', true],
  [`${connecting}: invalid peer certificate: Other(OtherError(CaUsedAsEndEntity))`, false],
] as const)('Deno\'s "%s" gives %s', ([message, transient]) => {
  const errors = [new TypeError(message), new TypeError('fetch failed', { cause: new Error(message) })];

  expect(errors.map(isTransient)).toEqual([transient, transient]);
});

test('the timeouts of node-fetch 2 and gaxios 6 are transient', () => {
  const timeout = { name: 'FetchError', type: 'request-timeout' };
  const errors = [timeout, { ...timeout, type: 'body-timeout' }, { name: 'Error', config: {}, error: timeout }];

  expect(errors.filter(isTransient)).toEqual(errors);
});

test("errors that only resemble a client's are not transient", () => {
  const expired = { reason: new DOMException('', 'TimeoutError') };
  const values = [
    new Error('Request timed out.'),
    { name: 'ThrottlingException' },
    { config: { signal: expired }, cause: new TypeError('x is not a function') },
    { detail: { code: 'ECONNRESET' } },
  ];

  expect(values.filter(isTransient)).toEqual([]);
});
