import { AttemptContext } from '../../src/attempt/context.js';
import { watchSignal } from '../../src/attempt/signals.js';

export interface AbortContext {
  readonly signal?: AbortSignal | undefined;
}

/**
 * Calls `listener` when the context's signal aborts, until the returned function is called. If the signal has already
 * aborted, it throws the reason. For a mapper's attempt it listens without the signal, because creating one would add a
 * tenth to the cost of a round trip to a thread.
 */
export function onAbort(
  context: AbortContext | undefined,
  listener: (reason: unknown) => void,
): (() => void) | undefined {
  if (context instanceof AttemptContext) {
    const abort = AttemptContext.abortOf(context);
    if (abort.error) throw abort.reason;
    return abort.listen(() => listener(abort.reason));
  }
  const signal = context?.signal;
  if (signal?.aborted) throw signal.reason;
  return signal && watchSignal(signal, () => listener(signal.reason));
}
