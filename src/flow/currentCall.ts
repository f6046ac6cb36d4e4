// How a full mapper finds the source to pause. In `fromIterable(rows).pipe(map(parse), mapConcurrent(save))`,
// `fromIterable` is an "emitter", which can be paused, and `mapConcurrent` is a "receiver", which can pause it.
//
// RxJS has no way to ask a source to wait, but it delivers each value synchronously. So while a receiver handles a
// value, the emitter that sent it is further up the same call stack, whatever operators lie between them. The emitter
// stores itself in `currentCall` for the length of its `next` call. If the value leaves the receiver with no room, the
// receiver finds the emitter there and pauses it.
//
// The ESM build, the CommonJS build and other installed versions of the library all share `currentCall`, and so call
// each other's emitters and receivers. That is why the required members below can never be renamed, and why some still
// say "held" for "paused". Older versions lack the optional members.

/**
 * What lies between a pausable source and the consumer that subscribed to it: nothing (`'direct'`), operators such as
 * `map` (`'piped'`), or a Subject that others may listen to, as in `share` (`'shared'`).
 */
export type Route = 'direct' | 'piped' | 'shared';

/**
 * Why a new subscription would not get an emitter's values again. A `'queue'`, such as a channel or an iterator, goes
 * on where it left off. `'events'` come from a Subject, which keeps nothing.
 */
export type Unrepeatable = 'queue' | 'events';

/**
 * One subscription to a pausable Observable, such as `fromIterable` or a mapper's results, as seen by the consumers
 * that may pause it. In this version of the library, `PausableOutput` implements it.
 */
export interface Emitter {
  /** The consumer that subscribed to this emitter's Observable, directly or through operators. */
  readonly subscriber: Receiver | undefined;
  /** What lies between this emitter and `subscriber`. */
  readonly route?: Route;
  /** The pausable Observable that this is a subscription to. */
  readonly observable?: object;
  /** The RxJS subscriber that this emitter calls. */
  readonly observer?: object;
  /** Set if the values come, directly or through mappers, from a source that would not send them again. */
  readonly unrepeatable: Unrepeatable | undefined;
  /** True if the values come from a `fromIterable`, directly or through mappers, and so are meant to be read in full. */
  readonly finite: boolean;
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
  /** The receivers that have paused this emitter. It resumes when all of them have ended their pauses. */
  readonly holders: readonly Receiver[];
  /** Pauses this emitter on behalf of a receiver. */
  add(receiver: Receiver): void;
  /** Ends the pause that `receiver` began with `add`. */
  lift(receiver: Receiver): void;
  /** Calls `watcher` each time that this emitter is paused or resumed, until the returned function is called. */
  watch(watcher: () => void): () => void;
}

/**
 * A consumer that can pause its source: a mapper, a `toAsyncIterable` loop, or a mapper's subscription to the
 * Observable that one task returned. In this version of the library, `SourcePauser` implements it.
 */
export interface Receiver {
  /**
   * The emitter through which this receiver passes its results on. While that emitter is paused, the receiver cannot
   * empty its queue. Following the `outlet` of each receiver down the pipe shows whether a pause would be a deadlock.
   */
  readonly outlet: Emitter | undefined;
  /**
   * For a mapper, the receiver that subscribed to its results. In `source.pipe(mapOrdered(a), mapOrdered(b))`, the
   * second mapper is the `outer` of the first. For the last mapper in an Observable that a task returned, it is that
   * task's receiver. Receivers that are not mappers have none.
   */
  readonly outer: Receiver | undefined;
  /**
   * True for the receiver of a task whose values are emitted only after those of earlier tasks, as in `mapOrdered`. It,
   * and every receiver inside the task, pauses only sources that the task itself subscribed to. An earlier task may be
   * reading any other source too, and could not finish if that were paused.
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
   * The emitter that this receiver may pause on a guess, when values reach it with no emitter on the call stack. It is
   * that of the pipe's first Observable: `rows$` in `rows$.pipe(delay(5), mapConcurrent(save))`. It is set once that
   * emitter has sent a value through operators without being paused for it. See `IndirectPausePolicy`.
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
  /**
   * How many subscriptions have ever been ended with finite work unread: those of a `fromIterable`, and those of the
   * mappers after one. It rises during an `unsubscribe` call that cuts such work short.
   */
  cutShort: number;
  /**
   * Above 0 while a mapper that cannot run, as after its signal has aborted, is ending a new subscription. It is the
   * number of such refusals in a row, each of which has led to the next subscription.
   */
  refusals: number;
  /**
   * The shared sources that emitted before their `subscribe` call returned, so that a second subscriber has missed
   * values. `emitters` numbers them in order, and `at` is the test scheduler's time, or 0. A microtask clears it.
   */
  early: { readonly at: number; readonly emitters: WeakMap<Emitter, number>; count: number } | undefined;
}

function sharedCurrentCall(): CurrentCall {
  const registry = globalThis as unknown as Record<symbol, CurrentCall | undefined>;
  const fresh: CurrentCall = {
    emitter: undefined,
    receiver: undefined,
    emitters: 0,
    cutShort: 0,
    refusals: 0,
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
