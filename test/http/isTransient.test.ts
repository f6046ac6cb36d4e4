import { describe, expect, test } from 'vitest';
import { HttpError, isTransient, TaskFailedError } from '../../index.js';
import { clients, errorOf } from './clients.js';
import { answering, serve } from './server.js';

describe.for(clients)('the errors of $client', ({ client, get }) => {
  const judge = async (...call: Parameters<typeof get>) => isTransient(await errorOf(get(...call)));

  test.for([408, 425, 429, 500, 502, 503, 504])('a %i is transient', async (status) => {
    expect(await judge((await answering(status)).url)).toBe(true);
  });

  test.for([400, 401, 404, 501, 505])('a %i is not', async (status) => {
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
