import { once } from 'node:events';
import { Socket } from 'node:net';
import nodeFetch from 'node-fetch';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { ensureOk, type HttpError, isTransient, retryAfter } from '../../index.js';
import { errorOf } from '../http/clients.js';
import { answering, serve } from '../http/server.js';
import { openAjax } from './ajax.js';
import { clients } from './clients.js';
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

function testTroubles(client: string, judge: (call: Call) => Promise<unknown>) {
  const rows = Object.entries<Trouble>(troubles)
    .filter(([trouble]) => !untestable[client]?.includes(trouble as keyof typeof troubles))
    .map(([trouble, row]) => ({ trouble, ...row }));

  test.for(rows)('after $trouble, isTransient is $transient', async ({ start, transient, wait }) => {
    expect(await judge(await start())).toEqual({ transient, wait });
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
  ['ThrottlingException', true],
  ['ProvisionedThroughputExceededException', true],
  ['RequestTimeout', true],
  ['InvalidArgument', false],
] as const)('a 400 from AWS with the code %s gives %s', async ([code, transient]) => {
  const { url } = await serve((_, response) => response.writeHead(400).end(`<Error><Code>${code}</Code></Error>`));

  expect(isTransient(await errorOf(clients['the AWS SDK'](url)))).toBe(transient);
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
