import { defer, lastValueFrom, of } from 'rxjs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createPool, HttpError, httpRetry, mapOrdered, retryBackoff } from '../../index.js';
import { clients } from './clients.js';
import { answering, serve } from './server.js';

const asking = (header: string) =>
  new HttpError(new Response(null, { status: 429, headers: { 'Retry-After': header } }));

describe.for(clients)('with $client', ({ get }) => {
  test('waits as Retry-After says, then backs off as usual', async () => {
    const replies: [number, Record<string, string>?][] = [[429, { 'Retry-After': '0.03' }], [503], [200]];
    const { url } = await serve((_, response) => response.writeHead(...replies.shift()!).end('{}'));
    const delays: number[] = [];
    const retry = httpRetry({ delay: 1, jitter: 'none', onRetry: ({ delay }) => delays.push(delay) });

    expect(await createPool().run(() => get(url), { retry })).toMatchObject({ _tag: 'Right' });
    expect(delays).toEqual([30, 2]);
  });

  test('does not retry a 404', async () => {
    const { url } = await answering(404, { 'Retry-After': '0' });
    const result$ = of(url).pipe(mapOrdered((input) => get(input), { retry: httpRetry() }));

    expect(await lastValueFrom(result$)).toMatchObject({ left: { attempts: 1 } });
  });

  test('gives up after its retries', async () => {
    const { url } = await answering(503, { 'Retry-After': '0' });
    const call = vi.fn(() => get(url));

    expect(await lastValueFrom(defer(call).pipe(retryBackoff(httpRetry())))).toMatchObject({ _tag: 'Left' });
    expect(call).toHaveBeenCalledTimes(4);
  });
});

test.for([
  ['2', 2_000],
  ['0', undefined],
  ['0.0', undefined],
  ['1.5', 1_500],
  ['86400', 60_000],
  ['Thu, 01 Jan 2026 00:00:30 GMT', 30_000],
  ['Thursday, 01-Jan-26 00:00:30 GMT', 30_000],
  ['Thu Jan  1 00:00:30 2026', 30_000],
  ['Fri, 02 Jan 2026 00:00:00 GMT', 60_000],
  ['Wed, 31 Dec 2025 00:00:00 GMT', undefined],
  ['-1', undefined],
  ['soon', undefined],
  ['', undefined],
] as const)('Retry-After: %s dictates a wait of %s', ([header, delay]) => {
  const now = vi.spyOn(Date, 'now').mockReturnValue(Date.UTC(2026, 0, 1));
  onTestFinished(() => now.mockRestore());

  expect(httpRetry<HttpError>().delayFor?.(asking(header), 1)).toBe(delay);
});

test("the caller's cap, when and delayFor come first", () => {
  const { when, delayFor } = httpRetry<HttpError>({
    maxRetryAfter: 500,
    when: () => false,
    delayFor: (_, attempt) => (attempt === 1 ? 7 : undefined),
  });

  expect(when?.(asking('2'), 1)).toBe(false);
  expect([1, 2].map((attempt) => delayFor?.(asking('2'), attempt))).toEqual([7, 500]);
});

test('refuses bad options by name', () => {
  expect(() => httpRetry(3 as never)).toThrow('options must be an object, but got 3');
  expect(() => httpRetry({ maxRetryAfter: -1 })).toThrow(/^maxRetryAfter must be/);
  expect(() => httpRetry({ delayFor: 5 as never })).toThrow(/^delayFor must be a function/);
});
