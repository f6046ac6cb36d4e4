import { Observable, type Subscription } from 'rxjs';
import type { SourceListener } from '../attempt/runtime.js';
import { tagSubscriber } from '../flow/pipes.js';
import { notify } from './notify.js';

/**
 * Subscribes `listener` to `source`, with two differences from a plain `subscribe`. The listener can unsubscribe before
 * `subscribe` has returned, and it hears of an error or completion only after the source's teardown has run. If the
 * teardown throws, RxJS reports an unhandled error, and the listener is not affected.
 *
 * @param downstream Given by an operator that only passes the values on, such as `withTimeout`: the subscriber that it
 * passes them to.
 */
export function connect<T>(source: Observable<T>, listener: SourceListener<T>, downstream?: object): void {
  let subscription: Subscription;
  const unsubscribe = (): void => notify(() => subscription.unsubscribe());
  const connection = { hasEnded: false, unsubscribe };
  new Observable<T>((subscriber) => {
    subscription = subscriber;
    tagSubscriber(subscriber, downstream);
    listener.open(connection);
    return subscriber.closed ? undefined : source.subscribe(subscriber);
  }).subscribe({
    next: listener.next,
    error: (error: unknown) => {
      connection.hasEnded = true;
      unsubscribe();
      listener.error(error);
    },
    complete: () => {
      connection.hasEnded = true;
      unsubscribe();
      listener.complete();
    },
  });
}
