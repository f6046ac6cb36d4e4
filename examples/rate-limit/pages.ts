import type { OperatorFunction } from 'rxjs';
import { mapOrdered, type Pool, type PoolContext, type Result } from 'rxjs-sluice';
import { parseRetryAfter } from '../flaky-http/prices.js';

/** Each page's text, in input order. */
export function fetchPages(api: string, pool: Pool): OperatorFunction<number, Result<number, string>> {
  async function fetchPage(page: number, { signal }: PoolContext): Promise<string> {
    const response = await fetch(`${api}/${page}`, { signal });
    if (response.ok) return response.text();
    // A backoff would delay this input alone. The quota is everyone's, so the whole pool waits, retries included.
    if (response.status === 429) pool.pause(parseRetryAfter(response.headers.get('Retry-After')) ?? 1_000);
    await response.body?.cancel();
    throw new Error(`HTTP ${response.status}`);
  }

  return mapOrdered(fetchPage, { pool, timeout: 10_000, retry: 3 });
}
