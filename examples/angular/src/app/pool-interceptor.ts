import { HttpContextToken, type HttpInterceptorFn } from '@angular/common/http';
import { inject, InjectionToken } from '@angular/core';
import { createPool, httpRetry, retryBackoff, unwrap, withPool } from 'rxjs-sluice';

/** One fewer than the six connections that a browser opens to an HTTP/1.1 host. */
export const HTTP_LIMIT = 5;

const HTTP_POOL = new InjectionToken('HTTP pool', { factory: () => createPool({ concurrency: HTTP_LIMIT }) });

/** How often a request may be retried. A caller that does its own retries sets it to 0. */
export const RETRIES = new HttpContextToken(() => 3);

/** Puts every request on one pool. The retry comes after the pool, so a request holds no slot while it backs off. */
export const poolInterceptor: HttpInterceptorFn = (request, next) => {
  const retry = httpRetry({ retries: request.context.get(RETRIES), delay: 300 });
  return next(request).pipe(withPool(inject(HTTP_POOL)), retryBackoff(retry), unwrap());
};
