import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { inspect } from 'node:util';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createPool, ensureOk, HttpError, httpRetry } from '../../index.js';
import { serve } from './server.js';

function errorWith(body: unknown): HttpError {
  try {
    ensureOk({ status: 500, headers: new Headers(), body });
  } catch (error) {
    if (error instanceof HttpError) return error;
  }
  throw new Error('No HttpError was thrown');
}

function useFakeTimers() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  onTestFinished(() => void vi.useRealTimers());
}

function webStream() {
  let controller!: ReadableStreamDefaultController<Uint8Array>;
  let freed = false;
  return {
    body: new ReadableStream({ start: (given) => void (controller = given), cancel: () => void (freed = true) }),
    write: (bytes: Uint8Array) => controller.enqueue(bytes),
    end: () => controller.close(),
    fail: () => controller.error(new Error('reset')),
    isFreed: () => freed,
  };
}

function nodeStream() {
  const body = new PassThrough();
  return {
    body,
    write: (bytes: Uint8Array) => body.write(bytes),
    end: () => body.end(),
    fail: () => body.destroy(new Error('reset')),
    isFreed: () => body.destroyed,
  };
}

describe.for([
  { kind: 'a web stream', open: webStream },
  { kind: 'a Node stream', open: nodeStream },
])('text() of $kind', ({ open }) => {
  test('is the whole of a short body, each time, and leaves no timer', async () => {
    useFakeTimers();
    const { body, write, end } = open();
    const error = errorWith(body);
    for (const byte of Buffer.from('€5')) write(Uint8Array.of(byte));
    end();

    expect([await error.text(), await error.text()]).toEqual(['€5', '€5']);
    expect(vi.getTimerCount()).toBe(0);
  });

  test('stops at 64 KiB, before a character that would be cut in two', async () => {
    const { body, write, isFreed } = open();
    write(Buffer.from('€'.repeat(30_000)));

    expect(await errorWith(body).text()).toBe('€'.repeat(Math.floor(65_536 / 3)));
    expect(isFreed()).toBe(true);
  });

  test('is what came within a second, when the body is freed even if nobody has asked', async () => {
    useFakeTimers();
    const { body, write, isFreed } = open();
    const error = errorWith(body);
    await vi.advanceTimersByTimeAsync(999);
    write(Buffer.from('so far'));
    await new Promise(setImmediate);
    expect(isFreed()).toBe(false);
    await vi.advanceTimersByTimeAsync(1);

    expect([isFreed(), vi.getTimerCount()]).toEqual([true, 0]);
    expect(await error.text()).toBe('so far');
  });

  test('is what came before the body broke off', async () => {
    const { body, write, fail } = open();
    const error = errorWith(body);
    write(Buffer.from('so far'));
    await new Promise(setImmediate);
    fail();

    expect(await error.text()).toBe('so far');
  });

  test('does not keep the process alive', () => {
    const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
    const { body, end } = open();
    const before = timers();
    errorWith(body);

    expect(timers()).toBe(before);
    end();
  });
});

test('has a late body after the retries have ended, and logs none of it', async () => {
  const replies: ServerResponse[] = [];
  const { url } = await serve((_, response) => {
    replies.push(response);
    response.writeHead(503, { 'Set-Cookie': 'id=secret' }).flushHeaders();
  });
  const retry = httpRetry({ retries: 1, delay: 1 });
  const result = await createPool().run(({ signal }) => fetch(url, { signal }).then(ensureOk), { retry });
  const error = (result as { left: { cause: HttpError } }).left.cause;
  await Promise.all(replies.map((reply, index) => once(reply.end(`secret ${index}`), 'close')));

  expect(await error.text()).toBe('secret 1');
  expect(inspect(error, { depth: null }) + JSON.stringify(error)).not.toContain('secret');
  expect(Object.keys(error).sort()).toEqual(['name', 'status']);
});

test("is empty for a body that is missing, is someone else's or is no stream", async () => {
  const locked = new Response('theirs');
  const theirs = locked.text();
  const bodies = [null, undefined, locked.body, {}, 5, { cancel: 5 }];

  expect(await Promise.all(bodies.map((body) => errorWith(body).text()))).toEqual(bodies.map(() => ''));
  expect(await theirs).toBe('theirs');
});

test('reads a Node stream of strings', async () => {
  expect(await errorWith(Readable.from(['a', 'é'])).text()).toBe('aé');
});

test('does not wait for a clone of the response', async () => {
  const response = new Response('x'.repeat(70_000));
  response.clone();

  expect(await errorWith(response.body).text()).toHaveLength(65_536);
});

test.for(['cancel', 'destroy'])('a double of a body that has only %s is freed at once', (method) => {
  const free = vi.fn();
  errorWith({ [method]: free });

  expect(free).toHaveBeenCalledOnce();
});

test('an HttpError that is made by hand leaves the body alone until it is asked', async () => {
  const response = new Response('why', { status: 400 });
  new HttpError(response);

  expect(await response.text()).toBe('why');
  expect(await new HttpError(new Response('why', { status: 400 })).text()).toBe('why');
});
