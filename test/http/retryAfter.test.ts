import { expect, test } from 'vitest';
import { createPool, HttpError, httpRetry, retryAfter } from '../../index.js';

const asking = (headers: Record<string, string>) => new HttpError(new Response(null, { status: 429, headers }));

test.for([
  [{ 'Retry-After': '86400' }, 86_400_000],
  [{ 'Retry-After': '0' }, undefined],
  [{ 'Retry-After': 'Wed, 31 Dec 1997 00:00:00 GMT' }, undefined],
  [{ 'retry-after-ms': '12.5' }, 12.5],
  [{ 'retry-after-ms': '1500', 'Retry-After': '2' }, 1_500],
  [{ 'retry-after-ms': '0' }, undefined],
  [{ 'retry-after-ms': '0', 'Retry-After': '2' }, 2_000],
  [{ 'retry-after-ms': '-5', 'Retry-After': '2' }, 2_000],
  [{}, undefined],
] as const)('the headers %j name a wait of %s', ([headers, wait]) => {
  expect(retryAfter(asking(headers))).toBe(wait);
});

test('looks inside a Failure, but not inside an open circuit', () => {
  const cause = asking({ 'Retry-After': '2' });
  const failureOf = (cause: unknown) => ({ input: 1, index: 0, attempts: 1, error: { _tag: 'Thrown', cause } });

  expect(retryAfter(failureOf(cause))).toBe(2_000);
  expect(retryAfter(failureOf({ name: 'CircuitOpenError', cause }))).toBeUndefined();
});

test('is undefined for what has no reply', () => {
  const values = [new Error(), null, undefined, 429, { status: 429 }, { status: 429, xhr: {} }];

  expect(values.map(retryAfter)).toEqual(values.map(() => undefined));
});

test('httpRetry caps retry-after-ms too', () => {
  expect(httpRetry<HttpError>({ maxRetryAfter: 5 }).delayFor?.(asking({ 'retry-after-ms': '9' }), 1)).toBe(5);
});

test.for(['Retry-After', 'retry-after-ms'])('httpRetry backs off after %s: 0', async (header) => {
  const delays: number[] = [];
  const retry = httpRetry({ delay: 1, jitter: 'none', onRetry: ({ delay }) => delays.push(delay) });
  await createPool().run(() => Promise.reject(asking({ [header]: '0' })), { retry });

  expect(delays).toEqual([1, 2, 4]);
});
