import { lastValueFrom } from 'rxjs';
import { collect, createPool } from 'rxjs-sluice';
import { expect, onTestFinished, test } from 'vitest';
import { crawl } from '../../examples/crawler/crawl.js';
import { openSite } from '../../examples/crawler/site.js';
import { outcomeOf, start } from './run-example.js';

async function opened(pages?: Record<string, string[]>) {
  const site = await openSite(pages);
  onTestFinished(() => site.close());
  return site;
}

test('the example lists every page once, reports the dead link, and exits', async () => {
  const { stdout, ...rest } = await outcomeOf(start('npm', ['run', '--silent', 'example:crawler']));
  const [pages = '', summary] = stdout.split('\n\n');

  expect(rest).toEqual({ exitCode: 0, stderr: '' });
  expect(pages.split('\n').sort()).toEqual([
    '/',
    '/about',
    '/blog/',
    '/blog/1',
    '/blog/2',
    '/blog/3',
    '/gone is broken',
  ]);
  expect(summary).toBe('7 requests\n');
});

test("the site gets one request for each page, no sooner than the pool's rate allows", async () => {
  const paths = ['/', '/a', '/b', '/c', '/d', '/e'];
  const site = await opened(Object.fromEntries(paths.map((path) => [path, paths])));
  const pool = createPool({ rate: { limit: 1, per: 150 } });
  const began = performance.now();

  await lastValueFrom(crawl(new URL(site.url), pool));

  expect(site.log.map(({ path }) => path).sort()).toEqual(paths);
  // A timer may be a millisecond early.
  site.log.forEach(({ at }, n) => expect(at - began).toBeGreaterThanOrEqual(n * 149));
});

test('links to another origin, and malformed ones, are not followed', async () => {
  const other = await opened();
  const site = await opened({ '/': [`${other.url}/about`, 'http://[', '/a'], '/a': [] });

  const { values, failures } = await lastValueFrom(crawl(new URL(site.url), createPool()).pipe(collect()));

  expect(values.map((url) => url.pathname).sort()).toEqual(['/', '/a']);
  expect(failures).toEqual([]);
  expect(other.log).toEqual([]);
});
