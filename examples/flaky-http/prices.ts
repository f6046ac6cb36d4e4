import * as E from 'fp-ts/lib/Either.js';
import type { OperatorFunction } from 'rxjs';
import { ensureOk, HttpError, httpRetry, mapOrdered, type Result } from 'rxjs-sluice';

export interface Price {
  readonly product: string;
  readonly cents: number;
}

/** The server answered, but not with a price. `httpRetry` reads the `status` and `headers` of any error. */
export interface Refused {
  readonly _tag: 'Refused';
  readonly status: number;
  readonly headers: HttpError['headers'];
}

/** Each product's price or failure, in input order. */
export function lookUpPrices(shop: string): OperatorFunction<string, Result<string, Price, Refused>> {
  return mapOrdered((product: string, { signal }) => fetchPrice(shop, product, signal), {
    concurrency: 4,
    timeout: 2_000, // aborts `signal`, and with it the request
    retry: httpRetry({ retries: 3 }),
  });
}

/** A refusal is a typed Left. A network error just throws, and the mapper makes that a `Thrown`. */
async function fetchPrice(shop: string, product: string, signal: AbortSignal): Promise<E.Either<Refused, Price>> {
  try {
    const response = await fetch(`${shop}/price?product=${encodeURIComponent(product)}`, { signal }).then(ensureOk);
    const { cents } = (await response.json()) as { cents: number };
    return E.right({ product, cents });
  } catch (error) {
    if (error instanceof HttpError) return E.left({ _tag: 'Refused', status: error.status, headers: error.headers });
    throw error;
  }
}
