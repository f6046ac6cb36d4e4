import { lastValueFrom } from 'rxjs';
import { collect, createPool, type PerKeyOptions } from 'rxjs-sluice';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { crawl, EACH_HOST } from '../../examples/crawler/crawl.js';
import { type OnRequest, openSite, type Pages, type Site } from '../../examples/crawler/site.js';
import { outcomeOf, start } from './run-example.js';

async function opened(pages?: Pages, onRequest?: OnRequest) {
  const site = await openSite(pages, onRequest);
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

  await lastValueFrom(crawl([new URL(site.url)], pool));

  expect(site.log.map(({ path }) => path).sort()).toEqual(paths);
  // A timer may be a millisecond early.
  site.log.forEach(({ at }, n) => expect(at - began).toBeGreaterThanOrEqual(n * 149));
});

test('links to another origin, and malformed ones, are not followed', async () => {
  const other = await opened();
  const site = await opened({ '/': [`${other.url}/about`, 'http://[', '/a'], '/a': [] });

  const { values, failures } = await lastValueFrom(crawl([new URL(site.url)], createPool()).pipe(collect()));

  expect(values.map((url) => url.pathname).sort()).toEqual(['/', '/a']);
  expect(failures).toEqual([]);
  expect(other.log).toEqual([]);
});

test('a link to another host of the crawl is followed, though both have a page of that path', async () => {
  const other = await opened({ '/': [], '/a': [] });
  const site = await opened({ '/': ['/a', `${other.url}/a`], '/a': [] });

  await lastValueFrom(crawl([new URL(site.url), new URL(other.url)], createPool()));

  for (const { log } of [site, other]) expect(log.map(({ path }) => path)).toEqual(['/', '/a']);
});

describe('each host', () => {
  const HOUR = 3_600_000;
  const paths = ['/', '/a', '/b', '/c', '/d', '/e'];
  const pages = Object.fromEntries(paths.map((path) => [path, paths]));
  const until = (check: () => void) => vi.waitFor(check, { timeout: 60_000, interval: 10 });
  const keyOf = (site: Site) => ({ key: new URL(site.url).host });

  /** By default the pool has a slot more than two hosts may take, so that only their own limits can stop them. */
  function startCrawl(sites: Site[], limits: PerKeyOptions = {}, concurrency = 5) {
    const pool = createPool({ concurrency, perKey: { ...EACH_HOST, ...limits } });
    const seen = { pages: [] as URL[], failures: [] as unknown[], complete: false };
    const subscription = crawl(
      sites.map(({ url }) => new URL(url)),
      pool,
    ).subscribe({
      next: (result) => (result._tag === 'Right' ? seen.pages.push(result.right) : seen.failures.push(result.left)),
      complete: () => (seen.complete = true),
    });
    onTestFinished(() => subscription.unsubscribe());

    const crawled = (site: Site) =>
      until(() => {
        const found = seen.pages.filter(({ origin }) => origin === site.url);
        expect(found.map(({ pathname }) => pathname).sort()).toEqual(paths);
      });
    const completed = () => until(() => expect(seen).toMatchObject({ complete: true, failures: [] }));
    return { pool, crawled, completed };
  }

  /** Serves its home page at once, and the others only after `release`. */
  async function gatedSite() {
    const waiting: (() => void)[] = [];
    let released = false;
    const site = await opened(pages, (serve, { req }) => (released || req.url === '/' ? serve() : waiting.push(serve)));
    function release() {
      released = true;
      for (const serve of waiting.splice(0)) serve();
    }
    return { ...site, waiting, release };
  }

  test('gets two requests at once, and no more', async () => {
    const sites = [await gatedSite(), await gatedSite()];
    const { pool, crawled, completed } = startCrawl(sites, { rate: undefined });

    await until(() => expect(sites.map(({ waiting }) => waiting.length)).toEqual([2, 2]));
    for (const site of sites) expect(pool.stats(keyOf(site))).toMatchObject({ running: 2, queued: 3 });

    for (const site of sites) site.release();
    await Promise.all([...sites.map(crawled), completed()]);
  });

  test('has a rate of its own, which it uses up', async () => {
    const sites = [await opened(pages), await opened(pages)];
    const { pool } = startCrawl(sites, { rate: { limit: 3, per: HOUR } });

    await until(() => expect(pool.stats()).toMatchObject({ succeeded: 6, running: 0, queued: 6 }));
    expect(sites.map(({ log }) => log.length)).toEqual([3, 3]);
  });

  test('may be slow without delaying another', async () => {
    const slow = await gatedSite();
    const other = await gatedSite();
    const { crawled, completed } = startCrawl([slow, other], {}, 3);
    await until(() => expect(slow.waiting.length + other.waiting.length).toBe(3));

    other.release();
    await crawled(other);
    await until(() => expect(slow.waiting).toHaveLength(2));

    slow.release();
    await Promise.all([crawled(slow), completed()]);
  });

  test('is left alone for as long as it asks, without delaying another', async () => {
    let refusing = true;
    const busy = await opened(pages, (serve, response) =>
      refusing && response.req.url !== '/' ? response.writeHead(429, { 'Retry-After': '3600' }).end() : serve(),
    );
    const other = await gatedSite();
    const { pool, crawled } = startCrawl([busy, other], { concurrency: 1 });
    await until(() => expect(pool.stats(keyOf(busy)).paused).toBe(true));

    other.release();
    await crawled(other);
    expect(busy.log.map(({ path }) => path)).toEqual(['/', '/a']);
    expect(pool.stats()).toMatchObject({ paused: false, running: 0 });

    refusing = false;
    pool.resume(keyOf(busy));
    await crawled(busy);
  });
});
