import { firstValueFrom } from 'rxjs';
import {
  ensureOk,
  flatten,
  fromAbortable,
  fromIterable,
  httpRetry,
  mapOrdered,
  retryBackoff,
  unwrap,
  withInput,
  withTimeout,
} from 'rxjs-sluice';

interface Page {
  readonly items: readonly { readonly id: number; readonly name: string }[];
  readonly next: string | null;
}

const timeout = 5_000;
const retry = httpRetry();

async function get<T>(url: string, signal: AbortSignal): Promise<T> {
  const reply = await fetch(url, { signal }).then(ensureOk);
  return (await reply.json()) as T;
}

/** A page names the next, so one that fails for good ends the list, with an error. */
async function* pagesOf(api: string) {
  for (let path: Page['next'] = '/products?after=0'; path !== null;) {
    const url = api + path;
    const page$ = fromAbortable((signal) => get<Page>(url, signal));
    const page: Page = await firstValueFrom(page$.pipe(withTimeout(timeout), retryBackoff(retry), unwrap()));
    yield page;
    path = page.next;
  }
}

/** Each product with its stock, in the catalogue's order. A page is fetched only when there is room for its items. */
export const stockOf = (api: string) =>
  fromIterable(() => pagesOf(api)).pipe(
    flatten((page) => page.items),
    mapOrdered(
      withInput((product, { signal }) => get<{ units: number }>(`${api}/stock/${product.id}`, signal)),
      // Without a `window`, the mapper would fetch many more pages while one product waits for a retry.
      { concurrency: 4, window: 16, timeout, retry },
    ),
  );
