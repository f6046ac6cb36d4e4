import { from, lastValueFrom } from 'rxjs';
import { collect } from 'rxjs-sluice';
import { expect, onTestFinished, test } from 'vitest';
import { lookUpPrices } from '../../examples/flaky-http/prices.js';
import { openShop } from '../../examples/flaky-http/server.js';
import { parseRetryAfter } from '../../src/http/retryAfter.js';
import { outcomeOf, start } from './run-example.js';

async function lookUp(product: string) {
  const shop = await openShop();
  onTestFinished(() => shop.close());
  const outcome = await lastValueFrom(from([product]).pipe(lookUpPrices(shop.url), collect()));
  return { ...outcome, requests: shop.requests.get(product) ?? [] };
}

test('the example prices what it can, in order, and exits', async () => {
  const stdout = `apples  $2.40
bread   $3.10
cheese  $7.25
dates   $4.80
eggs    $3.65
figs    HTTP 500 on attempt 4
gold    HTTP 404 on attempt 1

$21.20 for 5 products; 2 could not be priced
`;
  expect(await outcomeOf(start('npm', ['run', '--silent', 'example:http']))).toEqual({
    exitCode: 0,
    stdout,
    stderr: '',
  });
});

test('a retry waits as long as Retry-After asks', async () => {
  const { values, requests } = await lookUp('cheese');

  expect(values).toEqual([{ product: 'cheese', cents: 725 }]);
  expect(requests).toHaveLength(2);
  // The backoff alone waits 100 ms at most. Node's timers count whole milliseconds.
  expect(requests[1]! - requests[0]!).toBeGreaterThan(990);
});

test("a product's name reaches the server as it is, and a 404 is not retried", async () => {
  const product = 'salt & pepper?#/%';
  const { failures, requests } = await lookUp(product);

  expect(failures).toMatchObject([{ input: product, attempts: 1, error: { _tag: 'Refused', status: 404 } }]);
  expect(requests).toHaveLength(1);
});

test.for([
  ['120', 120_000],
  ['0', 0],
  ['Thu, 01 Jan 2026 00:00:30 GMT', 30_000],
  ['Wed, 31 Dec 2025 00:00:00 GMT', 0],
  ['-1', undefined],
  ['1.5', undefined],
  ['soon', undefined],
  [null, undefined],
] as const)('Retry-After: %s is a delay of %s', ([header, delay]) => {
  expect(parseRetryAfter(header, Date.UTC(2026, 0, 1))).toBe(delay);
});
