import type { Observable } from 'rxjs';
import { watchSignal } from '../attempt/signals.js';
import { checkSignal, optional, refuse } from '../options/check.js';
import { checkOptions } from '../options/names.js';
import { checkObservable } from '../rx/checkObservable.js';
import type { NoInfer } from '../options/noInfer.js';
import { captureScope } from '../scope/scope.js';
import { MOST_IN_A_ROW } from './bufferedChunks.js';
import { nothing } from './sinkWriter.js';
import { type Sink, writerFor } from './sinkWriters.js';
import { StallWatch } from './stallWatch.js';
import { iterate } from './toAsyncIterable.js';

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
   * Stops the writing when it aborts. The source is unsubscribed, and the promise rejects with the signal's reason.
   * A stream is left as it is after an error of the source, but without a wait for what it has yet to write.
   */
  readonly signal?: AbortSignal | undefined;
}

/**
 * Writes each value of an Observable to a Node `Writable`, a web `WritableStream` or a function, in order. A
 * slow sink pauses a pausable source, so memory stays flat, which `concatMap(write)` cannot achieve.
 *
 * If the sink fails or closes early, as when an HTTP client leaves, the source is unsubscribed at once, which aborts
 * the running tasks. The promise then rejects.
 *
 * A function may return whatever the task of {@link mapConcurrent} may, such as a promise, an Observable or a
 * `TaskEither`. That runs to its end before the next call. If it gives a Left, the promise rejects with what
 * {@link toError} makes of it. The source's own values reach the sink as they are, even Lefts, so put {@link unwrap}
 * after a mapper to write plain values.
 *
 * If the source errors, the values before the error are written first, unless a stream writes nothing for a second. The
 * stream is then destroyed, so that a reader cannot take half an output for the whole, and the promise rejects. The
 * reader of a bare pipe, Unix socket or TLS socket sees a normal end all the same, so mark the end in what you send there.
 *
 * An HTTP response that has sent nothing yet is not destroyed, so that you can still answer. Its status is set to 500.
 * If you neither answer nor set another status within five seconds, it is destroyed after all.
 *
 * `writeTo` listens for a stream's errors only until its promise settles. A stream that can still fail afterwards, such
 * as a socket or one that is left open, needs an `'error'` listener of your own.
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
  checkObservable('source', source);
  const { end = true } = checkOptions('options', options, ['end', 'signal']);
  const signal = optional('signal', options.signal, checkSignal);
  if (typeof end !== 'boolean') refuse('end', 'true or false', end);

  let sourceFailure: { readonly error: unknown } | undefined;
  let hasFailed = false;
  let reject!: (error: unknown) => void;
  const failure = new Promise<never>((_, rejectFailure) => (reject = rejectFailure));
  // The failure may come before anything awaits it.
  failure.catch(nothing);
  function fail(error: unknown): void {
    hasFailed = true;
    reject(sourceFailure ? sourceFailure.error : error);
    void values.return!();
  }

  // The iterator gives the source's error only after the values before it, which a stalled stream would never take.
  const stall = new StallWatch(() => void handOverRest().catch(nothing).then(fail));
  function noteError(error: unknown): void {
    sourceFailure = { error };
    stall.start();
  }
  const values = iterate(source, 0, typeof sink === 'function' ? undefined : noteError);
  const writer = writerFor<A>(sink, { failed: fail, progressed: () => stall.reset() });

  /** What the latest write gave. Unless that is nothing, it has to be awaited before the next write. */
  let returned: unknown;
  let writesLeft = 0;
  function write(value: A): void {
    try {
      returned = writer.write(value);
    } catch (error) {
      returned = Promise.reject(error);
    }
  }
  const scope = captureScope();
  function writeAtOnce(value: A, isInScope: boolean): boolean {
    if (isInScope) write(value);
    else scope.runInAsyncScope(write, undefined, value);
    return !returned && --writesLeft > 0;
  }

  async function copy(): Promise<void> {
    try {
      for (let step; !(step = await values.next()).done && !hasFailed;) {
        write(step.value);
        writesLeft = MOST_IN_A_ROW;
        if (!returned) values.takeReady(writeAtOnce);
        if (returned) returned = await Promise.resolve(returned);
        const running = hasFailed ? undefined : writer.run?.(returned);
        if (running) await running;
      }
    } catch (error) {
      if (!sourceFailure) throw error;
    }
    if (!hasFailed) await (end && !sourceFailure ? writer.end() : writer.flush(end));
    if (sourceFailure) throw sourceFailure.error;
  }

  /** Puts the remaining values in a stalled stream's own buffer. One that stays open can still write them later. */
  async function handOverRest(): Promise<void> {
    for (let step; !(step = await values.next()).done && !hasFailed;) writer.write(step.value);
  }

  const unwatch = signal && watchSignal(signal, () => fail(signal.reason));
  try {
    if (signal?.aborted) throw signal.reason;
    // After a failure, `copy` may wait for ever on a write that never settles, so it is not awaited alone.
    await Promise.race([failure, copy()]);
  } catch (error) {
    fail(error);
    if (end) await writer.abort(error);
    throw error;
  } finally {
    stall.stop();
    unwatch?.();
    writer.release();
  }
}
