import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { unwrap, withTimeout } from 'rxjs-sluice';

/** Bounds a handler, queueing included. `unwrap` rethrows what the handler threw, so a 404 stays a 404. */
export class TimeoutInterceptor implements NestInterceptor {
  constructor(private readonly timeout: number) {}

  intercept(_context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    return next.handle().pipe(withTimeout(this.timeout), unwrap());
  }
}
