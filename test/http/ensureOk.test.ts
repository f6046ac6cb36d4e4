import { once } from 'node:events';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { ensureOk, HttpError } from '../../index.js';
import { errorOf } from './clients.js';
import { answering, serve } from './server.js';

test.for([200, 201, 299])('returns a %i with its body unread', async (status) => {
  const response = await fetch((await answering(status)).url);

  expect(ensureOk(response)).toBe(response);
  expect(await response.json()).toEqual({});
});

test.for([304, 404, 503])('throws a %i as an HttpError that logs no secret', async (status) => {
  const { url } = await answering(status, { 'Set-Cookie': 'id=secret' });
  const error = (await errorOf(fetch(`${url}/users?key=secret`).then(ensureOk))) as HttpError;

  expect(error).toBeInstanceOf(HttpError);
  expect(error).toMatchObject({ name: 'HttpError', status, message: `HTTP ${status} from ${url}/users` });
  expect(error.headers.get('Set-Cookie')).toBe('id=secret');
  expect(inspect(error)).not.toContain('secret');
});

test.for([
  ['https://me:p@ss@api.test/a@b?c#d', 'HTTP 500 from https://api.test/a@b'],
  ['/users#token', 'HTTP 500 from /users'],
  ['', 'HTTP 500'],
])('the message for the URL "%s" is "%s"', ([url, message]) => {
  expect(new HttpError({ status: 500, headers: new Headers(), url }).message).toBe(message);
});

test('frees the connection of a body that never ends', async () => {
  let closed: Promise<unknown> | undefined;
  const { url } = await serve((_, response) => {
    closed = once(response, 'close');
    response.writeHead(500).write('more to come');
  });
  const response = await fetch(url);

  expect(() => ensureOk(response)).toThrow(HttpError);
  await closed;
  expect(response.bodyUsed).toBe(true);
});

test('throws the same for a body that has been read', async () => {
  const response = new Response('no', { status: 400 });
  await response.text();

  expect(() => ensureOk(response)).toThrow('HTTP 400');
});

test('refuses a promise that was not awaited', () => {
  expect(() => ensureOk(Promise.resolve() as never)).toThrow('response must be a Response, but got a promise');
});
