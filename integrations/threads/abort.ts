import { AttemptContext } from '../../src/attempt/context.js';
import { watchSignal } from '../../src/attempt/signals.js';

export interface Abortable {
  readonly signal?: AbortSignal | undefined;
}

/**
 * Calls `listener` when the context's signal aborts, until the returned function is called. It throws the reason if that
 * has happened. A mapper's attempt is heard directly: making its signal would add a tenth to a round trip to a thread.
 */
export function onAbort(context: Abortable | undefined, listener: (reason: unknown) => void): (() => void) | undefined {
  if (context instanceof AttemptContext) {
    const abort = AttemptContext.abortOf(context);
    if (abort.error) throw abort.reason;
    return abort.listen(() => listener(abort.reason));
  }
  const signal = context?.signal;
  if (signal?.aborted) throw signal.reason;
  return signal && watchSignal(signal, () => listener(signal.reason));
}
