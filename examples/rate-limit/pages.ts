import type { OperatorFunction } from 'rxjs';
import { ensureOk, httpRetry, mapOrdered, type Pool, type PoolContext, type Result } from 'rxjs-sluice';

/** Each page's text, in input order. */
export function fetchPages(api: string, pool: Pool): OperatorFunction<number, Result<number, string>> {
  async function fetchPage(page: number, { signal }: PoolContext): Promise<string> {
    const response = await fetch(`${api}/${page}`, { signal }).then(ensureOk);
    return response.text();
  }

  // A retry's wait delays only its own input. The pool's `pauseFor` makes every caller wait.
  return mapOrdered(fetchPage, { pool, timeout: 10_000, retry: httpRetry() });
}
