import { isObservable, type Observable, tap } from 'rxjs';
import { watchSignal } from '../attempt/signals.js';
import { checkSignal, optional, refuse } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import type { NoInfer } from '../options/noInfer.js';
import { type Sink, type SinkWriter, writerFor } from './sinkWriters.js';
import { toAsyncIterable } from './toAsyncIterable.js';

/**
 * The options of {@link writeTo}, to leave the stream open or to stop the writing early.
 *
 * @example
 * const options: WriteOptions = { end: false };
 */
export interface WriteOptions {
  /**
   * Whether to end a stream after the last value, and to destroy it after a failure. With `false` the stream is neither
   * ended nor destroyed. Default `true`.
   *
   * `process.stdout` and `process.stderr` always stay open.
   */
  readonly end?: boolean | undefined;
  /**
   * Stops the writing when it aborts. The source is unsubscribed, a stream is destroyed unless `end` is `false`, and
   * the promise rejects with the signal's reason.
   */
  readonly signal?: AbortSignal | undefined;
}

/**
 * Writes each value of an Observable to a Node `Writable`, a web `WritableStream` or an async function, in order. A
 * slow sink pauses a pausable source, so memory stays flat, which `concatMap(write)` cannot achieve.
 *
 * If the sink fails or closes early, as when an HTTP client leaves, the source is unsubscribed at once, which aborts
 * the running tasks. The promise then rejects.
 *
 * If the source errors, the promise rejects and a stream is destroyed, so that a reader cannot take half an output for
 * the whole. The stream loses what it has not yet written. A function, or a stream with `end: false`, first gets the
 * values that came before the error.
 *
 * `writeTo` leaves no listener behind. A stream that can still fail afterwards, such as a socket or one that is left
 * open, needs an `'error'` listener of your own.
 *
 * If the source, the tasks and the sink never wait for I/O, timers stand still until the end.
 * {@link FromIterableOptions.yieldEvery} prevents that.
 *
 * @returns A promise that resolves when all values are written.
 * @example
 * await writeTo(fromIterable(rows).pipe(mapOrdered(enrich)), (result) => write(result));
 */
export async function writeTo<A>(
  source: Observable<A>,
  sink: Sink<NoInfer<A>>,
  options: WriteOptions = {},
): Promise<void> {
  if (!isObservable(source)) refuse('source', 'an Observable', source);
  const { end = true } = checkOptions('options', options, ['end', 'signal']);
  const signal = optional('signal', options.signal, checkSignal);
  if (typeof end !== 'boolean') refuse('end', 'true or false', end);

  // A stream that is to be destroyed hears of the source's error at once, even if its reader has stalled. Any other
  // sink first gets the values that came before the error.
  const failsAtOnce = end && typeof sink !== 'function';
  const watched = failsAtOnce ? source.pipe(tap({ error: (error) => fail(error) })) : source;
  const values = toAsyncIterable(watched)[Symbol.asyncIterator]();

  let hasFailed = false;
  let fail!: (error: unknown) => void;
  const failure = new Promise<never>((_, reject) => {
    fail = (error) => {
      hasFailed = true;
      reject(error);
      void values.return!();
    };
  });

  // The failure may come before anything awaits it.
  failure.catch(() => {});

  async function copy(writer: SinkWriter<A>): Promise<void> {
    for (let step; !(step = await values.next()).done && !hasFailed;) await writer.write(step.value);
    if (!hasFailed) await (end ? writer.end() : writer.flush());
  }

  const writer = writerFor<A>(sink, fail);
  const unwatch = signal && watchSignal(signal, () => fail(signal.reason));
  try {
    if (signal?.aborted) throw signal.reason;
    // After a failure, `copy` may wait for ever on a write that never settles, so it is not awaited alone.
    await Promise.race([failure, copy(writer)]);
  } catch (error) {
    fail(error);
    if (end) await writer.abort(error);
    throw error;
  } finally {
    unwatch?.();
    writer.release();
  }
}
