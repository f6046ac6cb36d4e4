import { Observable } from 'rxjs';
import type { TaskContext } from '../attempt/context.js';
import { checkDuration } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { clockOf } from '../rx/clock.js';
import { markFinite } from '../rx/finite.js';
import { EventLoopYielder } from '../time/eventLoopYielder.js';
import {
  arrayCursor,
  checkIterableOrStream,
  isPlainArray,
  openCursor,
  type IterableOrStream,
  type SourceCursor,
} from './cursor.js';
import { throwEarlyFailure, captureEarlyEvents, isNodeStream } from './earlyEvents.js';
import { CursorReader } from './cursorReader.js';
import { SourceReuseDetector } from './reuseDetector.js';

/**
 * The options of {@link fromIterable}, for a run that would otherwise block the event loop.
 *
 * @example
 * const options: FromIterableOptions = { yieldEvery: 10 };
 */
export interface FromIterableOptions {
  /**
   * Gives the event loop a turn after this many milliseconds of reading without one. By default it never does.
   *
   * If neither the source nor the tasks wait for I/O, then timers, signals and painting stand still until the run ends.
   * A value such as 10 keeps them going. The run keeps its speed in a hidden browser tab, whose timers are slowed down.
   */
  readonly yieldEvery?: number | undefined;
}

/**
 * Makes a pausable Observable from an iterable, an async iterable, a Node readable stream or a web `ReadableStream`.
 * Unlike RxJS's `from`, it reads the next value only when the mappers after it have room: see `docs/backpressure.md`.
 *
 * ```text
 * result  (ab)-c--(d|)     [a, b, c, d], into a mapper of concurrency 2 whose slots come free at 5 and 8
 * ```
 *
 * Unsubscribing closes the iterator, destroys the Node stream or cancels the web stream, even in the middle of a read.
 * The rest of an HTTP server's request is read and dropped instead, so that your handler can still answer. To cut a
 * huge upload off, answer with `Connection: close`.
 *
 * A generator object or a stream can be read only once, and a second subscription errors. Pass a function that makes
 * one, and every subscription gets its own, including a retry.
 *
 * A readline interface starts reading as soon as it is made. Give it to `fromIterable` before any `await`, or the
 * Observable errors because lines have been lost.
 *
 * @param source What to read, or a function that returns it and is called for each subscription.
 * @param options {@link FromIterableOptions}. An index or a task's context is ignored, so you can pass `fromIterable`
 * itself as a callback, such as the task of a mapper.
 * @example
 * fromIterable(() => readLines('huge.log')).pipe(mapOrdered(parse, 8));
 */
export function fromIterable<A>(
  source: IterableOrStream<A> | (() => IterableOrStream<A>),
  options?: FromIterableOptions | number | TaskContext,
): Observable<A> {
  const { yieldEvery = Infinity } =
    typeof options === 'object' ? checkOptions('options', options as FromIterableOptions, ['yieldEvery']) : {};
  checkDuration('yieldEvery', yieldEvery);
  if (typeof source !== 'function' && !isPlainArray(source)) captureEarlyEvents(checkIterableOrStream(source));
  const observable: Observable<A> = markFinite(
    new Observable((subscriber) => {
      if (subscriber.closed) return;
      const readable = typeof source === 'function' ? source() : source;
      const cursor = isPlainArray(readable) ? arrayCursor(readable) : openUnspent(readable);
      const reuseDetector = cursor.underlying && new SourceReuseDetector(cursor.underlying);
      const yielder = yieldEvery < Infinity ? new EventLoopYielder(clockOf(), yieldEvery) : undefined;
      const reader = new CursorReader(observable, cursor, reuseDetector, subscriber, yielder);
      // An iterator that cannot be closed, such as `array.values()`, goes on for the next subscriber.
      if (cursor.iterator === (source as object) && !cursor.closable)
        reader.output.unrepeatable = { isQueue: true, madeAt: 0 };
      reader.start();
    }),
  );
  return observable;
}

function openUnspent<A>(source: IterableOrStream<A>): SourceCursor<A> {
  // Checked before opening: a closed Node stream throws an error of its own, which does not say how to fix it.
  if (isNodeStream(checkIterableOrStream(source))) new SourceReuseDetector(source).checkNotSpent();
  throwEarlyFailure(source);
  return openCursor(source);
}
