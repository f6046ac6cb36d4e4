import { namedError } from '../results/errors.js';

/** The one interface behind which `writeTo` sees a Node stream, a web stream or a function. */
export interface SinkWriter<A> {
  /** Resolves when the sink has room for the next value. */
  write(value: A): unknown;
  /** Given what `write` resolved to, returns a promise if that is work which is still to be done. */
  run?(returned: unknown): Promise<void> | undefined;
  /** Resolves when all values are written. */
  flush(beforeAbort: boolean): unknown;
  /** Ends the sink, and resolves when all values are written. */
  end(): unknown;
  /** Destroys the sink. It never rejects. */
  abort(reason: unknown): unknown;
  /** Removes all listeners, locks and subscriptions. */
  release(): void;
}

export interface SinkListener {
  /** The sink has failed or closed early. Promises of the writer that are pending then may never settle. */
  readonly failed: (error: unknown) => void;
  /** The stream has written something, and so is not stalled. */
  readonly progressed: () => void;
}

export const closedEarly = (): Error =>
  Object.assign(namedError('Error', 'The sink was closed before all values were written'), {
    code: 'ERR_STREAM_PREMATURE_CLOSE',
  });

export const nothing = (): void => {};
