import type { Subscription } from 'rxjs';
import { currentCall } from './currentCall.js';
import { type LinkedObservable, stepsOf } from './pipes.js';

type Listener = (subscription: Subscription) => void;

interface Subscribable {
  subscribe(this: Subscribable, ...args: unknown[]): Subscription;
}

const listenersByStep = /* @__PURE__ */ new WeakMap<object, Set<Listener>>();

/**
 * Calls `listener` for each new subscription that shares the values of `pipe`, until the returned function is called.
 * The subscription may be to `pipe` or to any Observable that it was piped from. RxJS has no hook for this, and `share`
 * does not expose its Subject, so the `subscribe` method of each of those Observables is wrapped.
 */
export function watchSubscribers(pipe: LinkedObservable, listener: Listener): () => void {
  const steps = stepsOf(pipe);
  const subject = steps[steps.length - 1]!.source;
  const sets = [...steps, ...(subject ? [subject] : [])].map((step) => listenersOf(step).add(listener));
  return () => sets.forEach((listeners) => listeners.delete(listener));
}

function listenersOf(step: object): Set<Listener> {
  const known = listenersByStep.get(step);
  if (known) return known;
  const listeners = new Set<Listener>();
  listenersByStep.set(step, listeners);
  const original = Reflect.get(step, 'subscribe') as Subscribable['subscribe'];
  function subscribe(this: Subscribable, ...args: unknown[]): Subscription {
    const { emitters } = currentCall;
    const subscription = original.apply(this, args);
    // If subscribing opened a new pausable source, this Observable is cold. The subscriber then shares no values with
    // anyone, and the listeners are not told.
    if (emitters === currentCall.emitters) for (const listener of [...listeners]) listener(subscription);
    return subscription;
  }
  Reflect.defineProperty(step, 'subscribe', { value: subscribe, writable: true, configurable: true });
  return listeners;
}
