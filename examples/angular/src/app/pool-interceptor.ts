import { HttpContextToken, HttpErrorResponse, type HttpInterceptorFn } from '@angular/common/http';
import { inject, InjectionToken } from '@angular/core';
import { of } from 'rxjs';
import { createPool, type Failure, mapConcurrent, retryBackoff, type TaskError, unwrap } from 'rxjs-sluice';

/** One fewer than the six connections that a browser opens to an HTTP/1.1 host. */
export const HTTP_LIMIT = 5;

const HTTP_POOL = new InjectionToken('HTTP pool', { factory: () => createPool({ concurrency: HTTP_LIMIT }) });

/** How often a request may be retried. A caller that does its own retries sets it to 0. */
export const RETRIES = new HttpContextToken(() => 3);

/** Puts every request on one pool. The retry comes after the mapper, so a request holds no slot while it backs off. */
export const poolInterceptor: HttpInterceptorFn = (request, next) =>
  of(request).pipe(
    mapConcurrent((req) => next(req), { pool: inject(HTTP_POOL) }),
    retryBackoff({ retries: request.context.get(RETRIES), delay: 300, when: isUnavailable }),
    unwrap(),
  );

function isUnavailable(failure: Failure<unknown> | TaskError): boolean {
  const error = 'error' in failure ? failure.error : failure;
  return error._tag === 'Thrown' && error.cause instanceof HttpErrorResponse && error.cause.status === 503;
}
