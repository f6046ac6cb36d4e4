// How a full mapper finds the source to pause. In `fromIterable(rows).pipe(map(parse), mapConcurrent(save))`,
// `fromIterable` has an "emitter", which can be paused, and `mapConcurrent` has a "receiver", which can pause it.
//
// RxJS has no way to ask a source to wait, but it delivers each value synchronously. So while a receiver handles a
// value, the emitter that sent it is further up the same call stack, whatever operators lie between them. The emitter
// stores itself in `currentCall` for the length of its `next` call. If the value leaves the receiver with no room, the
// receiver finds the emitter there and pauses it.
import { sharedKey } from '../scope/sharedKeys.js';
import type { PausableOutput } from './pausableOutput.js';
import type { SourcePauser } from './sourcePauser.js';

/** Notes about the calls that are on the stack. A caller sets a field around its call, for the code that it calls. */
class CurrentCall {
  /** The emitter whose `next` call is in progress. */
  emitter: PausableOutput | undefined = undefined;
  /** The receiver whose `subscribe` call is in progress. */
  receiver: SourcePauser | undefined = undefined;
  /** How many emitters and channels have ever been made. It rises during a `subscribe` call that opens a pausable source. */
  emitters = 0;
  /**
   * How many subscriptions have ever been ended with finite work unread: those of a `fromIterable`, and those of the
   * stages after one. It rises during an `unsubscribe` call that cuts such work short.
   */
  cutShort = 0;
  /**
   * Above 0 while a mapper that cannot run, as after its signal has aborted, is ending a new subscription. It is the
   * number of such refusals in a row, each of which has led to the next subscription.
   */
  refusals = 0;
}

/** The one `CurrentCall` of the process. The ESM and the CommonJS build share it, so that they can pause each other. */
export const currentCall = /* @__PURE__ */ (() =>
  ((globalThis as Record<symbol, CurrentCall | undefined>)[sharedKey('call')] ??= new CurrentCall()))();

/**
 * Calls `action`, which subscribes to something on behalf of `receiver`. During the call, `currentCall` names that
 * receiver and no emitter.
 */
export function subscribingAs(receiver: SourcePauser | undefined, action: () => void): void {
  const { emitter: outerEmitter, receiver: outerReceiver } = currentCall;
  currentCall.emitter = undefined;
  currentCall.receiver = receiver;
  try {
    action();
  } finally {
    currentCall.emitter = outerEmitter;
    currentCall.receiver = outerReceiver;
  }
}
