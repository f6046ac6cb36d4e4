import { isObservable, type Observable, tap } from 'rxjs';
import { watchSignal } from '../attempt/signals.js';
import { checkSignal, optional, refuse } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import type { NoInfer } from '../options/noInfer.js';
import { type Sink, type SinkWriter, writerFor } from './sinkWriters.js';
import { toAsyncIterable } from './toAsyncIterable.js';

/**
 * The options of {@link writeTo}.
 *
 * @example
 * const options: WriteOptions = { end: false };
 */
export interface WriteOptions {
  /** Whether to end a stream after the last value, and to destroy it after a failure. Default true. */
  readonly end?: boolean | undefined;
  /** Stops the writing: the source is unsubscribed, and the promise rejects with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
}

/**
 * Writes each value to a Node `Writable`, a web `WritableStream` or an async function, in order. A slow sink pauses a
 * pausable source, which `concatMap(write)` cannot do. The promise resolves when all is written.
 *
 * If the sink fails or closes early, as when an HTTP client leaves, the source is unsubscribed at once and the promise
 * rejects. If the source errors, a stream is destroyed, and loses what it has not yet written.
 *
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
    // The copy may be waiting for a sink that will never answer.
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
