import { from, type Observable } from 'rxjs';
import {
  ensureOk,
  type ExpandContext,
  expandUnique,
  httpRetry,
  type PerKeyOptions,
  type Pool,
  type Result,
  retryAfter,
} from 'rxjs-sluice';

/**
 * For the pool's `perKey`. A host that answers with a `Retry-After` is left alone for that long, and the others go on.
 */
export const EACH_HOST: PerKeyOptions = { concurrency: 2, rate: { limit: 2, per: 100 }, pauseFor: retryAfter };

/** Fetches each page that can be reached from `homes` on their origins, once, and emits its address. */
export function crawl(homes: readonly URL[], pool: Pool): Observable<Result<URL, URL>> {
  const origins = new Set(homes.map((home) => home.origin));

  async function visit(url: URL, { add, signal }: ExpandContext<URL>): Promise<URL> {
    // A redirect could lead off the site, so it counts as a failure.
    const response = await fetch(url, { signal, redirect: 'manual' }).then(ensureOk);
    const html = await response.text();
    for (const link of linksOf(html, url)) if (origins.has(link.origin)) add(link);
    return url;
  }

  return from(homes).pipe(
    expandUnique(pageOf, visit, { pool, key: (url) => url.host, timeout: 10_000, retry: httpRetry() }),
  );
}

/** Leaves out the fragment: /about and /about#team are one page. */
const pageOf = (url: URL): string => url.origin + url.pathname + url.search;

/** Enough for the example's site. Real pages need an HTML parser. */
const linksOf = (html: string, base: URL): URL[] =>
  [...html.matchAll(/href="([^"]*)"/g)].flatMap(([, href = '']) =>
    URL.canParse(href, base.href) ? [new URL(href, base)] : [],
  );
