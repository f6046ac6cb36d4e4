// How a pause finds its source. RxJS has no way to ask a source to wait, but it delivers each value synchronously. So
// while a receiver handles a value, the emitter that sent it is further up the same call stack, whatever operators lie
// between them. The emitter notes itself in `currentCall` around its `next` call. A receiver that the value has filled
// reads the note, and pauses that emitter.
//
// The ESM build, the CommonJS build and other installed versions of the library all share the note, and so call each
// other's emitters and receivers. That is why the required members below can never be renamed, and why some still say
// "held" for "paused". Older versions lack the optional members.

/** What lies between an emitter and its receiver: nothing, operators, or a Subject that others may listen to. */
export type Route = 'direct' | 'piped' | 'shared';

/** A channel or an iterator, which does not start again for a new subscriber but goes on where it left off. */
export interface ResumableSource {
  resumptions: number;
}

/** A subscription to a pausable Observable, as receivers see it. This version's is a `PausableOutput`. */
export interface Emitter {
  /** The receiver whose `subscribe` call led to this emitter. */
  readonly subscriber: Receiver | undefined;
  /** What lies between this emitter and `subscriber`. */
  readonly route?: Route;
  /** The pausable Observable that this is a subscription to. */
  readonly observable?: object;
  /** The RxJS subscriber that this emitter calls. */
  readonly observer?: object;
  /**
   * The channel or iterator that this emitter's values come from, if any. A second subscription would not get the same
   * values again.
   */
  readonly resumable?: ResumableSource | undefined;
  /**
   * True for the emitter of a pull source, such as `fromIterable` or a channel, which reads a value only when it can
   * emit it. False for the emitter of a mapper.
   */
  readonly origin: boolean;
  /**
   * True if the values come from a pull source, directly or through mappers. Pausing such an emitter stops the reading,
   * so no values pile up behind it.
   */
  readonly pulled: boolean;
  /** How many values have been emitted. */
  readonly emitted: number;
  /** Whether this emitter has ever been paused. */
  readonly wasHeld: boolean;
  /** Whether this emitter is paused now. */
  readonly held: boolean;
  /** The receivers that have paused this emitter. It goes on when none is left. */
  readonly holders: readonly Receiver[];
  /** Pauses this emitter on behalf of a receiver. */
  add(receiver: Receiver): void;
  /** Ends that receiver's pause. */
  lift(receiver: Receiver): void;
  /** Calls `watcher` each time that this emitter is paused or resumed, until the returned function is called. */
  watch(watcher: () => void): () => void;
}

/** A consumer that can pause its source, as emitters and other receivers see it. This version's is a `SourcePauser`. */
export interface Receiver {
  /**
   * The emitter through which this receiver passes its results on. While that emitter is paused, the receiver cannot
   * empty its queue. Following the `outlet` of each receiver down the pipe shows whether a pause would be a deadlock.
   */
  readonly outlet: Emitter | undefined;
  /** The receiver whose `subscribe` call led to this one's: the next stage down the pipe, or the task around it. */
  readonly outer: Receiver | undefined;
  /**
   * True for a task whose values wait for their turn, as in `mapOrdered`. Such a task, and every receiver inside it,
   * pauses only the sources that the task subscribed to, because an earlier task may be reading the others too.
   */
  readonly sparesOthers: boolean;
  /**
   * True while this mapper's tasks read its source, as they do through the groups of `groupBy` or through windows, and
   * could deadlock or lose values if the source were paused. No other receiver may pause that source then.
   */
  readonly protectsSource?: boolean;
  /** True if this receiver will make room as soon as a running task ends, its own or a later stage's. */
  readonly waitsForTasks?: boolean;
  /**
   * If this receiver takes the values of an Observable that a task returned, this is the input that the task runs for.
   */
  readonly task?: object | undefined;
  /**
   * The emitter of the first Observable in this receiver's pipe. It is set once that emitter has sent a value through
   * operators without being paused for it, as happens when `delay` or `bufferTime` delivers the value later. The
   * receiver may then pause the emitter indirectly: see `IndirectPausePolicy`.
   */
  readonly heldFromAfar: Emitter | undefined;
  /** Called by an emitter that this receiver subscribed to, after each value that did not get it paused. */
  sawUnheld(emitter: Emitter): void;
}

/**
 * Notes about the calls that are now on the stack. A caller sets a field around its call, and the code that it calls
 * reads the field.
 */
export interface CurrentCall {
  /** The pausable emitter whose `next` call is in progress. */
  emitter: Emitter | undefined;
  /** The receiver whose `subscribe` call is in progress. */
  receiver: Receiver | undefined;
  /** How many emitters have ever been made. It rises during a `subscribe` call that opens a pausable source. */
  emitters: number;
  /** A counter that only older versions of the library use. They would warn without cause if the field were missing. */
  resumptions: number;
  /** True while a mapper that was stopped before it was subscribed is telling its subscriber so. */
  refusing: boolean;
  /** The emitters that have, in this microtask, emitted before their `subscribe` returned. */
  early: { readonly at: number; readonly emitters: WeakMap<Emitter, number>; count: number } | undefined;
}

function sharedCurrentCall(): CurrentCall {
  const registry = globalThis as unknown as Record<symbol, CurrentCall | undefined>;
  const fresh: CurrentCall = {
    emitter: undefined,
    receiver: undefined,
    emitters: 0,
    resumptions: 0,
    refusing: false,
    early: undefined,
  };
  // Every version of the library that has these interfaces uses this key. A change that breaks them needs a new number.
  return (registry[Symbol.for('rxjs-sluice.marks.2')] ??= fresh);
}

/**
 * The one `CurrentCall` of the process. All builds and versions of the library share it, so that they can pause each
 * other.
 */
export const currentCall = /* @__PURE__ */ sharedCurrentCall();

/**
 * Calls `action`, which subscribes to something on behalf of `receiver`. During the call, `currentCall` names that
 * receiver and no emitter.
 */
export function subscribingAs(receiver: Receiver | undefined, action: () => void): void {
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
