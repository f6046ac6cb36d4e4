import type { OperatorFunction } from 'rxjs';
import {
  ensureOk,
  HttpError,
  httpRetry,
  mapOrdered,
  type Pool,
  type PoolContext,
  type Result,
  type TaskError,
} from 'rxjs-sluice';

const isOverQuota = (error: TaskError): boolean =>
  error._tag === 'Thrown' && error.cause instanceof HttpError && error.cause.status === 429;

/** Each page's text, in input order. */
export function fetchPages(api: string, pool: Pool): OperatorFunction<number, Result<number, string>> {
  async function fetchPage(page: number, { signal }: PoolContext): Promise<string> {
    const response = await fetch(`${api}/${page}`, { signal }).then(ensureOk);
    return response.text();
  }

  const retry = httpRetry({
    // The wait would delay this input alone. The quota is everyone's, so the whole pool waits, retries included.
    onRetry({ error, delay }) {
      if (isOverQuota(error)) pool.pause(delay);
    },
  });
  return mapOrdered(fetchPage, { pool, timeout: 10_000, retry });
}
