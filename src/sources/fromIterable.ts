import { Observable } from 'rxjs';
import type { TaskContext } from '../attempt/context.js';
import { markPausable } from '../flow/pipes.js';
import { checkDuration } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { clockOf } from '../rx/clock.js';
import { EventLoopYielder } from '../time/eventLoopYielder.js';
import { checkIterableOrStream, openCursor, type IterableOrStream } from './cursor.js';
import { throwEarlyFailure, captureEarlyEvents, isNodeStream } from './earlyEvents.js';
import { CursorReader } from './cursorReader.js';
import { SourceReuseDetector } from './reuseDetector.js';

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
  source: IterableOrStream<A> | (() => IterableOrStream<A>),
  options?: FromIterableOptions | number | TaskContext,
): Observable<A> {
  const given = (typeof options === 'object' ? options : {}) as FromIterableOptions;
  const { yieldEvery = Infinity } = checkOptions('options', given, ['yieldEvery']);
  checkDuration('yieldEvery', yieldEvery);
  if (typeof source !== 'function') captureEarlyEvents(checkIterableOrStream(source));
  const observable: Observable<A> = markPausable(
    new Observable((subscriber) => {
      if (subscriber.closed) return;
      const readable = typeof source === 'function' ? checkIterableOrStream(source()) : source;
      // Checked before opening: a closed Node stream throws an error of its own, which does not say how to fix it.
      if (isNodeStream(readable)) new SourceReuseDetector(readable).checkNotSpent();
      throwEarlyFailure(readable);
      const cursor = openCursor(readable);
      const reuseDetector = new SourceReuseDetector(cursor.underlying);
      const yielder = yieldEvery < Infinity ? new EventLoopYielder(clockOf(), yieldEvery) : undefined;
      new CursorReader(observable, cursor, reuseDetector, subscriber, yielder).start();
    }),
  );
  return observable;
}
