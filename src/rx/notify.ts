import { Observable } from 'rxjs';

/** Calls a hook. RxJS itself reports what it throws, as it does any error that nobody subscribed to. */
export function notify<T>(hook: (event: T) => void, event: T): void {
  try {
    hook(event);
  } catch (error) {
    new Observable((subscriber) => subscriber.error(error)).subscribe();
  }
}
