import { Observable } from 'rxjs';
import { checkFunction } from '../options/check.js';

/**
 * A cold Observable of a promise's value. Each subscription calls `start`, and unsubscribing before the promise has
 * settled aborts its signal, so `withTimeout` and `retryBackoff` really cancel and really repeat the work.
 *
 * ```text
 * promise  ----a
 * result   ----(a|)
 * ```
 *
 * @example
 * fromAbortable((signal) => fetch('/report', { signal }).then(ensureOk)).pipe(withTimeout(2_000), retryBackoff(3));
 */
export function fromAbortable<A>(start: (signal: AbortSignal) => PromiseLike<A>): Observable<A> {
  checkFunction('start', start);
  return new Observable((subscriber) => {
    let pending: AbortController | undefined = new AbortController();
    subscriber.add(() => pending && abort(pending));
    Promise.resolve(start(pending.signal)).then(
      (value) => {
        pending = undefined;
        subscriber.next(value);
        subscriber.complete();
      },
      (error: unknown) => {
        pending = undefined;
        subscriber.error(error);
      },
    );
  });
}

function abort(controller: AbortController): void {
  controller.abort();
  // The abort reason's stack trace would keep the subscription alive for as long as anyone keeps the signal.
  Reflect.set(Object(controller.signal.reason) as object, 'stack', 'AbortError: The subscriber has left');
}
