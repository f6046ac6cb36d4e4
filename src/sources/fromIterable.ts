import { Observable, type Subscriber } from 'rxjs';
import { Valve } from '../flow/valve.js';
import { captureScope } from '../scope/scope.js';
import { checkPullable, type Cursor, openCursor, type Pullable, type Step } from './cursor.js';

/**
 * A pausable Observable: it reads the next value only when the mappers after it have room. Unsubscribing calls the
 * iterator's `return`, destroys a Node stream and cancels a web stream, even in mid-read.
 *
 * ```text
 * result  (ab)-c--(d|)     [a, b, c, d], into a mapper of concurrency 2 whose slots come free at 5 and 8
 * ```
 *
 * @param source An iterable, an async iterable or a readable stream; or a function that returns one, which is called
 * for each subscription.
 * @example
 * fromIterable(() => readLines('huge.log')).pipe(mapOrdered(parse, 8));
 */
export function fromIterable<A>(source: Pullable<A> | (() => Pullable<A>)): Observable<A> {
  if (typeof source !== 'function') checkPullable(source);
  return new Observable((subscriber) => {
    if (!subscriber.closed)
      pump(openCursor(typeof source === 'function' ? checkPullable(source()) : source), subscriber);
  });
}

function pump<A>(cursor: Cursor<A>, subscriber: Subscriber<A>): void {
  const scope = captureScope();
  // A hold is lifted by whoever made room, and their scope is not this subscriber's.
  const valve = new Valve(() => busy || scope.runInAsyncScope(read), true);
  /** Whether a read, or the emission of its value, is in progress. */
  let busy = false;
  /** Whether the source's own code is running: a generator cannot be closed from inside. */
  let inside = false;
  let ended = false;

  const close = (): void => {
    // Nobody is subscribed any more who could be told of a failure to clean up.
    if (!inside) new Promise((resolve) => resolve(cursor.close(!ended))).catch(() => {});
  };
  const fail = (error: unknown): void => {
    ended = true;
    if (!subscriber.closed) subscriber.error(error);
  };
  const take = (step: Step<A>): void => {
    if (subscriber.closed) return;
    if (!step.done) return valve.emit(subscriber, step.value);
    ended = true;
    subscriber.complete();
  };
  const arrive = (step: Step<A>): void => {
    try {
      take(step);
    } catch (error) {
      fail(error);
    }
    read();
  };
  const next = (): Step<A> | PromiseLike<Step<A>> => {
    inside = true;
    try {
      return cursor.next();
    } finally {
      inside = false;
      if (subscriber.closed) close();
    }
  };
  function read(): void {
    busy = true;
    try {
      while (!subscriber.closed && !valve.held) {
        if (cursor.async) return void Promise.resolve(next()).then(arrive, fail);
        take(next() as Step<A>);
      }
    } catch (error) {
      fail(error);
    }
    busy = false;
  }

  subscriber.add(close);
  read();
}
