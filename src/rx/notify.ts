import { Observable } from 'rxjs';

/** Calls a hook. RxJS itself reports what it throws, as it does any error that nobody subscribed to. */
export function notify(hook: () => void): void;
export function notify<T>(hook: (event: T) => void, event: T): void;
export function notify(hook: (event?: unknown) => void, event?: unknown): void {
  try {
    hook(event);
  } catch (error) {
    new Observable((subscriber) => subscriber.error(error)).subscribe();
  }
}
