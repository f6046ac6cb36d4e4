import { type Observable, of } from 'rxjs';
import { ensureOk, type ExpandContext, expandUnique, type Pool, type Result } from 'rxjs-sluice';

/** Fetches each page that can be reached from `home` on its own origin, once, and emits its address. */
export function crawl(home: URL, pool: Pool): Observable<Result<URL, URL>> {
  async function visit(url: URL, { add, signal }: ExpandContext<URL>): Promise<URL> {
    // A redirect could lead off the site, so it counts as a failure.
    const response = await fetch(url, { signal, redirect: 'manual' }).then(ensureOk);
    const html = await response.text();
    for (const link of linksOf(html, url)) if (link.origin === home.origin) add(link);
    return url;
  }

  // The key leaves out the fragment: /about and /about#team are one page.
  return of(home).pipe(expandUnique((url) => url.pathname + url.search, visit, { pool, timeout: 10_000 }));
}

/** Enough for the example's site. Real pages need an HTML parser. */
const linksOf = (html: string, base: URL): URL[] =>
  [...html.matchAll(/href="([^"]*)"/g)].flatMap(([, href = '']) =>
    URL.canParse(href, base.href) ? [new URL(href, base)] : [],
  );
