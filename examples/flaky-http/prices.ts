import * as E from 'fp-ts/lib/Either.js';
import type { OperatorFunction } from 'rxjs';
import { mapOrdered, type Result, type TaskError } from 'rxjs-sluice';

export interface Price {
  readonly product: string;
  readonly cents: number;
}

/** The server answered, but not with a price. */
export interface Refused {
  readonly _tag: 'Refused';
  readonly status: number;
  readonly retryAfter: number | undefined;
}

export type PriceError = Refused | TaskError;

/** Each product's price or failure, in input order. */
export function lookUpPrices(shop: string): OperatorFunction<string, Result<string, Price, Refused>> {
  return mapOrdered((product: string, { signal }) => fetchPrice(shop, product, signal), {
    concurrency: 4,
    timeout: 2_000, // aborts `signal`, and with it the request
    retry: {
      retries: 3,
      when: (error: PriceError) => error._tag !== 'Refused' || error.status === 429 || error.status >= 500,
      delayFor: (error: PriceError) => (error._tag === 'Refused' ? error.retryAfter : undefined),
    },
  });
}

/** A refusal is a typed Left. A network error just throws, and the mapper makes that a `Thrown`. */
async function fetchPrice(shop: string, product: string, signal: AbortSignal): Promise<E.Either<Refused, Price>> {
  const response = await fetch(`${shop}/price?product=${encodeURIComponent(product)}`, { signal });
  if (!response.ok) {
    await response.body?.cancel();
    const retryAfter = parseRetryAfter(response.headers.get('Retry-After'));
    return E.left({ _tag: 'Refused', status: response.status, retryAfter });
  }
  const { cents } = (await response.json()) as { cents: number };
  return E.right({ product, cents });
}

/** The header holds seconds or a date. Anything else gives `undefined`, which leaves the delay to the backoff. */
export function parseRetryAfter(header: string | null, now = Date.now()): number | undefined {
  if (header === null) return undefined;
  if (/^\d+$/.test(header)) return Number(header) * 1000;
  const date = header.endsWith(' GMT') ? Date.parse(header) : NaN;
  return Number.isNaN(date) ? undefined : Math.max(0, date - now);
}
