import { lastValueFrom, take } from 'rxjs';
import { collect, rights } from 'rxjs-sluice';
import { expect, onTestFinished, test } from 'vitest';
import { openCatalogue } from '../../examples/paginated/server.js';
import { stockOf } from '../../examples/paginated/stock.js';
import { outcomeOf, start } from './run-example.js';

async function open(...settings: Parameters<typeof openCatalogue>) {
  const catalogue = await openCatalogue(...settings);
  onTestFinished(() => void catalogue.close());
  return catalogue;
}

test('the example lists every product in order, through a page and a product that fail at first', async () => {
  const { stdout, ...rest } = await outcomeOf(start('npm', ['run', '--silent', 'example:pages']));

  expect(rest).toEqual({ exitCode: 0, stderr: '' });
  expect(stdout.replace(/http:\/\/[\d.:]+/, '')).toBe(`Product 1: 7 in stock
Product 2: 14 in stock
Product 3: 1 in stock
Product 4: 8 in stock
Product 5: 15 in stock
Product 6: 2 in stock
Input 6 failed after 1 attempt: HttpError: HTTP 404 from /stock/7
Product 8: 16 in stock
Product 9: 3 in stock
Product 10: 10 in stock
`);
});

test('pages are fetched only as far as there is room for their items', async () => {
  const { url, requests } = await open(10_000);
  await lastValueFrom(stockOf(url).pipe(rights(), take(5)));

  expect(requests.filter((path) => path.startsWith('/products')).length).toBeLessThan(12);
});

test('a page that keeps failing ends the list with its error, after the items before it', async () => {
  const { url, requests } = await open(20, { brokenPage: 8 });
  const ids: number[] = [];
  const listing = stockOf(url)
    .pipe(rights())
    .forEach(({ input }) => ids.push(input.id));

  await expect(listing).rejects.toMatchObject({ status: 500 });
  expect(ids).toEqual([1, 2, 3, 4, 5, 6, 8]);
  expect(requests.filter((path) => path === '/products?after=8')).toHaveLength(4);
});

test('an empty catalogue gives no results', async () => {
  const { url } = await open(0);

  expect(await lastValueFrom(stockOf(url).pipe(collect()))).toEqual({ values: [], failures: [] });
});
