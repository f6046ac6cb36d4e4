import { Observable, type Subscriber } from 'rxjs';
import type { TaskContext } from '../attempt/context.js';
import { markPausable } from '../flow/feeds.js';
import { noteIfEarly } from '../flow/latecomers.js';
import { marks } from '../flow/marks.js';
import { SourceValve } from '../flow/sourceValve.js';
import { checkDuration } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { clockOf } from '../rx/clock.js';
import { captureScope } from '../scope/scope.js';
import { Turns } from '../time/turns.js';
import { checkPullable, type Cursor, openCursor, type Pullable, type Step } from './cursor.js';
import { checkGuarded, guard, isNodeStream } from './eager.js';
import { Reading } from './spent.js';

/**
 * The options of {@link fromIterable}.
 *
 * @example
 * const options: FromIterableOptions = { yieldEvery: 10 };
 */
export interface FromIterableOptions {
  /** After reading for this many milliseconds without a turn of the event loop, it gives it one. By default never. */
  readonly yieldEvery?: number | undefined;
}

/**
 * A pausable Observable: it reads the next value only when the mappers after it have room. Unsubscribing calls the
 * iterator's `return`, destroys a Node stream and cancels a web stream, even in mid-read.
 *
 * ```text
 * result  (ab)-c--(d|)     [a, b, c, d], into a mapper of concurrency 2 whose slots come free at 5 and 8
 * ```
 *
 * @param source An iterable, an async iterable or a readable stream; or a function that returns one, which is called
 * for each subscription. A generator object or a stream can be read once, and errors when it is subscribed again.
 * @param options An index or a task's context is ignored, so that `concatMap(fromIterable)` works.
 * @example
 * fromIterable(() => readLines('huge.log')).pipe(mapOrdered(parse, 8));
 */
export function fromIterable<A>(
  source: Pullable<A> | (() => Pullable<A>),
  options?: FromIterableOptions | number | TaskContext,
): Observable<A> {
  const given = (typeof options === 'object' ? options : {}) as FromIterableOptions;
  const { yieldEvery = Infinity } = checkOptions('options', given, ['yieldEvery']);
  checkDuration('yieldEvery', yieldEvery);
  if (typeof source !== 'function') guard(checkPullable(source));
  return markPausable(
    new Observable((subscriber) => {
      if (subscriber.closed) return;
      const pullable = typeof source === 'function' ? checkPullable(source()) : source;
      // A stream that was closed gives an error of its own, which does not name the cure.
      if (isNodeStream(pullable)) new Reading(pullable).checkNotSpent();
      checkGuarded(pullable);
      const cursor = openCursor(pullable);
      const reading = new Reading(cursor.subject);
      if (reading.resumes) marks.resumptions++;
      pump(cursor, reading, subscriber, yieldEvery < Infinity ? new Turns(clockOf(), yieldEvery) : undefined);
    }),
  );
}

function pump<A>(cursor: Cursor<A>, reading: Reading, subscriber: Subscriber<A>, turns: Turns | undefined): void {
  const scope = captureScope();
  // A hold is lifted by whoever made room, and their scope is not this subscriber's.
  const valve = new SourceValve(() => busy || scope.runInAsyncScope(read), subscriber);
  /** Whether a read, or the emission of its value, is in progress. */
  let busy = false;
  /** Whether the source's own code is running: a generator cannot be closed from inside. */
  let inside = false;
  let ended = false;

  const close = (): void => {
    // Nobody is subscribed any more who could be told of a failure to clean up.
    if (!ended && cursor.closable) reading.cut();
    if (!inside) new Promise((resolve) => resolve(cursor.close(!ended))).catch(() => {});
  };
  const fail = (error: unknown): void => {
    ended = true;
    if (subscriber.closed) return;
    reading.cut(error);
    subscriber.error(error);
  };
  const take = (step: Step<A>): void => {
    if (subscriber.closed) return;
    if (!step.done) {
      reading.value();
      return valve.emit(subscriber, step.value);
    }
    reading.end();
    ended = true;
    valve.complete(subscriber);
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
        if (turns?.mustYield(read)) return;
        if (cursor.async) return void Promise.resolve(next()).then(arrive, fail);
        take(next() as Step<A>);
      }
    } catch (error) {
      fail(error);
    }
    busy = false;
  }

  subscriber.add(close);
  if (turns) subscriber.add(() => turns.cancel());
  read();
  noteIfEarly(valve);
}
