/** What lies between an emitter and its receiver: nothing, operators, or a Subject that others may listen to. */
export type Route = 'direct' | 'piped' | 'shared';

/** A channel or an iterator, which does not start again for a new subscriber but goes on where it left off. */
export interface ResumableSource {
  resumptions: number;
}

// Other versions of the library that are loaded beside this one make emitters and receivers too. Theirs lack the
// optional members, and rely on the names of all the others.

/** The emitting end of backpressure, as receivers see it. */
export interface Emitter {
  /** The receiver whose `subscribe` call led to it, and what lies between the two. */
  readonly subscriber: Receiver | undefined;
  readonly route?: Route;
  /** The pausable Observable that it is a subscription to, and the RxJS subscriber that it emits to. */
  readonly observable?: object;
  readonly observer?: object;
  /** Where its values were taken from, if a second subscription would not get them again. */
  readonly resumable?: ResumableSource | undefined;
  /** Whether it is a pull source's own. */
  readonly origin: boolean;
  /** Whether its values come from a pull source, so that anyone may hold them back at no one's loss. */
  readonly pulled: boolean;
  /** How many values it has emitted, and whether it was ever held. */
  readonly emitted: number;
  readonly wasHeld: boolean;
  readonly held: boolean;
  readonly holders: readonly Receiver[];
  add(holder: Receiver): void;
  lift(holder: Receiver): void;
  /** Calls `watcher` each time that `held` changes, until the returned function is called. */
  watch(watcher: () => void): () => void;
}

/** The receiving end, as emitters and other receivers see it. */
export interface Receiver {
  /** The emitter through which it passes values on: while that is held, it makes no room. */
  readonly outlet: Emitter | undefined;
  /** The receiver whose `subscribe` call led to this one's. */
  readonly outer: Receiver | undefined;
  /** Whether what it did not subscribe to must be held neither by it nor for it, because others wait on that. */
  readonly sparesOthers: boolean;
  /**
   * Whether its tasks read its source as groups or windows, and could deadlock or lose values if anyone else paused
   * that.
   */
  readonly protectsSource?: boolean;
  /** Whether nothing but running tasks, its own or a later stage's, keeps it from making room. */
  readonly waitsForTasks?: boolean;
  /** Set if it takes the values of a task's Observable: the input of that task. */
  readonly task?: object | undefined;
  /** The emitter at the head of its pipe, which it may pause although the values come by way of `delay` or the like. */
  readonly heldFromAfar: Emitter | undefined;
  /** An emitter that it subscribed to has emitted, and nobody has held it for that. */
  sawUnheld(emitter: Emitter): void;
}

/**
 * RxJS delivers synchronously, so whoever is further up the call stack can leave a note for whoever is further down,
 * through any operators between them.
 */
export interface CurrentCall {
  /** The pausable emitter whose `next` call is in progress. */
  emitter: Emitter | undefined;
  /** The receiver whose `subscribe` call is in progress. */
  receiver: Receiver | undefined;
  /** How many emitters have been made. */
  emitters: number;
  /** Only other versions of the library count in this. They would warn without cause if it were missing. */
  resumptions: number;
  /** Whether the end that is being passed on is that of a mapper which was stopped before it was subscribed. */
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
  // The number is that of these interfaces: another version of the library may be loaded beside this one.
  return (registry[Symbol.for('rxjs-sluice.marks.2')] ??= fresh);
}

/** One for the whole process, so that the ESM and CommonJS builds can pause each other. */
export const currentCall = /* @__PURE__ */ sharedCurrentCall();

/** Calls `action` with no emitter marked, and with `receiver` as the one that subscribes. */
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
