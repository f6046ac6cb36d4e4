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
  /** Where the values were taken from, if a second subscription would not get them again. */
  readonly resumable?: ResumableSource | undefined;
  /** True for the emitter of a pull source, such as `fromIterable` or a channel, and false for that of a mapper. */
  readonly origin: boolean;
  /** True if the values come from a pull source, directly or through mappers. Pausing it then piles nothing up. */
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
   * The emitter through which this receiver passes its results on. While that is paused, the receiver cannot empty its
   * queue. Following these links shows whether a pause would be a deadlock.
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
   * True while this mapper's tasks read its source as groups or windows. Nobody else may pause that source then, for
   * the tasks could deadlock or lose values.
   */
  readonly protectsSource?: boolean;
  /** True if this receiver will make room as soon as a running task ends, its own or a later stage's. */
  readonly waitsForTasks?: boolean;
  /** Set if this receiver takes the values of a task's Observable: the input of that task. */
  readonly task?: object | undefined;
  /**
   * The emitter at the head of this receiver's pipe, once that has sent a value that did not fill the receiver in the
   * same call. That happens behind `delay` or `bufferTime`. The receiver may pause it indirectly.
   */
  readonly heldFromAfar: Emitter | undefined;
  /** Called by an emitter that this receiver subscribed to, after each value that did not get it paused. */
  sawUnheld(emitter: Emitter): void;
}

/** What callers further up the stack have noted for those further down. */
export interface CurrentCall {
  /** The pausable emitter whose `next` call is in progress. */
  emitter: Emitter | undefined;
  /** The receiver whose `subscribe` call is in progress. */
  receiver: Receiver | undefined;
  /** How many emitters have ever been made. It rises during a `subscribe` call that opens a pausable source. */
  emitters: number;
  /** Only older versions of the library count in this. They would warn without cause if it were missing. */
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

/** One for the whole process, so that all builds and versions of the library can pause each other. */
export const currentCall = /* @__PURE__ */ sharedCurrentCall();

/** Calls `action` with no emitter noted, and with `receiver` noted as the one that subscribes. */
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
