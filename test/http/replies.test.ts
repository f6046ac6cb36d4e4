import axios from 'axios';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createPool, ensureOk, HttpError, httpRetry, isTransient, retryAfter } from '../../index.js';
import { clients, errorOf } from './clients.js';
import { noQuota, replying, toldByBody, toldByHeaders } from './replies.js';
import { serve } from './server.js';

describe.for(clients)('$client', ({ get }) => {
  test.for(toldByHeaders)('judges %s', async ([, reply, transient, wait]) => {
    const error = await errorOf(get((await replying(reply)).url));

    expect([isTransient(error), retryAfter(error)]).toEqual([transient, wait]);
  });

  test.for(toldByBody)('judges %s, once it has the body', async ([, reply, transient, wait]) => {
    const error = await errorOf(get((await replying(reply)).url));
    if (error instanceof HttpError) await error.text();

    expect([isTransient(error), retryAfter(error)]).toEqual([transient, wait]);
  });

  test("a signal's timeout is transient", async () => {
    const { url } = await serve(() => {});

    expect(isTransient(await errorOf(get(url, { signal: AbortSignal.timeout(20) })))).toBe(true);
  });
});

test.for([
  ['axios', (url: string) => axios.get(url, { proxy: false })],
  [
    'fetch, as the manual shows',
    (url: string) =>
      fetch(url)
        .then(ensureOk)
        .catch(async (error: unknown) => {
          if (error instanceof HttpError) await error.text();
          throw error;
        }),
  ],
] as const)('a lack of credit is not retried and pauses no pool, with %s', async ([, get]) => {
  const { url } = await replying(noQuota);
  const pool = createPool({ pauseFor: retryAfter });
  const call = vi.fn(async () => void (await get(url)));
  await pool.run(call, { retry: httpRetry() });

  expect(call).toHaveBeenCalledOnce();
  expect(pool.stats().paused).toBe(false);
});

test('a reset is measured by our clock if the reply has no date, and httpRetry caps it', () => {
  const now = vi.spyOn(Date, 'now').mockReturnValue(1_600_000_000_000);
  onTestFinished(() => now.mockRestore());
  const headers = { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '1600000600' };
  const error = new HttpError(new Response(null, { status: 403, headers }));

  expect([retryAfter(error), httpRetry<HttpError>().delayFor?.(error, 1)]).toEqual([601_000, 60_000]);
});

test.for([
  ['overloaded_error', true],
  ['invalid_request_error', false],
] as const)('the shape of a streamed %s gives %s, whatever the headers of its 200 say', ([type, transient]) => {
  const headers = new Headers({ 'x-should-retry': String(!transient), 'Retry-After': '2' });
  const error = { status: undefined, headers, error: { type: 'error', error: { type } } };

  expect([isTransient(error), retryAfter(error)]).toEqual([transient, undefined]);
});

test('the shape of an error that an AWS service declares retryable is transient', () => {
  expect(isTransient({ name: 'ConflictException', $retryable: {}, $metadata: { httpStatusCode: 409 } })).toBe(true);
});

test('a body of any form leaves the verdict to the status', () => {
  const odd = [null, 5, '', 'null', '{', [], { toString: null }];
  const bodies = odd.flatMap((x) => [
    x,
    { error: x },
    { errors: x },
    { errors: [x] },
    { code: x, details: x, message: x },
  ]);
  const errors = bodies.map((data) => ({ response: { status: 429, headers: { 'retry-after': '2' }, data } }));

  expect(errors.map((error) => [isTransient(error), retryAfter(error)])).toEqual(errors.map(() => [true, 2_000]));
});
