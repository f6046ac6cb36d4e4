import type { Observable, Subscription } from 'rxjs';

/** Calls the `subscribe` that was intercepted: on its own Observable, or with the same arguments on `instead`. */
export type Subscribe = (instead?: Observable<unknown>) => Subscription;

/**
 * Intercepts the subscriptions to chosen Observables. RxJS has no hook for this, so the `subscribe` method of each is
 * wrapped, once, however many listeners it gets.
 */
export class SubscribeHook<Listener> {
  readonly #listeners = new WeakMap<object, Set<Listener>>();

  constructor(readonly intercept: (listeners: Set<Listener>, subscribe: Subscribe) => Subscription) {}

  listenersOf(observable: object): Set<Listener> {
    const known = this.#listeners.get(observable);
    if (known) return known;
    const [listeners, { intercept }] = [new Set<Listener>(), this];
    const original = Reflect.get(observable, 'subscribe') as (...args: never[]) => Subscription;
    function subscribe(this: object, ...args: never[]): Subscription {
      return intercept(listeners, (instead) => (instead ? instead.subscribe(...args) : original.apply(this, args)));
    }
    Reflect.defineProperty(observable, 'subscribe', { value: subscribe, writable: true, configurable: true });
    this.#listeners.set(observable, listeners);
    return listeners;
  }
}
