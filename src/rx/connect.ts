import { Observable, type Subscription } from 'rxjs';
import type { SourceListener } from '../attempt/runtime.js';
import { tagSubscriber } from '../flow/pipes.js';
import { notify } from './notify.js';

/**
 * Subscribes so that the listener can unsubscribe before `subscribe` has returned, and hears of the end only after
 * the source's teardown has run. A teardown that throws is reported, and disturbs nothing.
 *
 * @param downstream Given by an operator that only passes the values on: the subscriber that it passes them to.
 */
export function connect<T>(source: Observable<T>, listener: SourceListener<T>, downstream?: object): void {
  let subscription: Subscription;
  const unsubscribe = (): void => notify(() => subscription.unsubscribe());
  new Observable<T>((subscriber) => {
    subscription = subscriber;
    tagSubscriber(subscriber, downstream);
    listener.open({ unsubscribe });
    return subscriber.closed ? undefined : source.subscribe(subscriber);
  }).subscribe({
    next: listener.next,
    error: (error: unknown) => {
      unsubscribe();
      listener.error(error);
    },
    complete: () => {
      unsubscribe();
      listener.complete();
    },
  });
}
