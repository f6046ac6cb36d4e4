import { currentCall } from './currentCall.js';
import { DIRECT, PIPED, receiverOf, type Route, routeOf, SHARED } from './pipes.js';
import type { SourcePauser } from './sourcePauser.js';

/** A source whose values a new subscription would not get again. */
export interface Unrepeatable {
  /** True for a channel or an iterator, which goes on where it left off. False for a Subject, which keeps nothing. */
  readonly isQueue: boolean;
  /**
   * `currentCall.emitters` when the source was made, if that is known. A source that was made during a subscription, as
   * by `defer`, is made again for the next.
   */
  readonly madeAt: number;
}

const call = (watcher: () => void): void => watcher();

/**
 * The emitter: one for each subscription to a pausable Observable, such as `fromIterable` or a mapper's results. The
 * source or mapper that made it sends each value through `emit`, and sends none while `isPaused`.
 */
export class PausableOutput {
  /** Emitters are numbered in the order in which they are made. */
  readonly number = ++currentCall.emitters;
  /** The consumer that subscribed to this emitter's Observable. Behind a `share`, that is the first branch. */
  readonly receiver: SourcePauser | undefined;
  readonly route: Route;
  /**
   * True if the values come from a pull source, directly or through mappers. Pausing such an emitter stops the reading,
   * so no values pile up behind it.
   */
  isPulled: boolean;
  /** True if the values come from a `fromIterable`, directly or through mappers, and so are meant to be read in full. */
  isFinite = false;
  /**
   * True once a value of this mapper or an earlier one may come without that of an older input before it. The older one
   * is then still running, or a stop has cancelled it.
   */
  isOutOfOrder: boolean | undefined = undefined;
  /** Set if the values come, directly or through mappers, from a source that would not send them again. */
  unrepeatable: Unrepeatable | undefined = undefined;
  /** True once a value has made an operator such as `concatMap` open another pausable source for the same receiver. */
  opensInnerSources = false;
  /** Called each time that this emitter is paused or resumed. */
  watchers: Set<() => void> | undefined = undefined;
  /** The receivers that have paused this emitter. It resumes when all of them have ended their pauses. */
  readonly pausedBy: SourcePauser[] = [];

  /**
   * @param onResume Called when no receiver is pausing this emitter any more.
   * @param isPullSource True for a source such as `fromIterable` or a channel, which reads a value only to emit it.
   */
  constructor(
    readonly observable: object,
    observer: object,
    readonly onResume: () => void,
    readonly isPullSource = false,
  ) {
    const { emitter, receiver } = currentCall;
    this.receiver = receiverOf(observer);
    this.route = routeOf(observer);
    this.isPulled = isPullSource;
    if (emitter !== undefined) emitter.opensInnerSources ||= emitter.receiver === this.receiver && this.route === PIPED;
    else if (this.route === SHARED && receiver !== undefined) {
      // `share` subscribes for its first branch. The branches that subscribe in the same tick must not miss a value.
      this.pause(receiver);
      receiver.owner.runtime.soon(() => this.resume(receiver));
    }
  }

  get isPaused(): boolean {
    return this.pausedBy.length > 0;
  }

  /**
   * Sends a value to `observer`. During the call this is `currentCall.emitter`, so that a receiver down the pipe can
   * find and pause it.
   */
  emit<T>(observer: { next(value: T): void }, value: T): void {
    const outer = currentCall.emitter;
    currentCall.emitter = this;
    try {
      observer.next(value);
    } finally {
      currentCall.emitter = outer;
    }
    if (this.route !== DIRECT && !this.isPaused) this.receiver?.sentUnpaused(this);
  }

  pause(receiver: SourcePauser): void {
    if (this.pausedBy.push(receiver) === 1) this.watchers?.forEach(call);
  }

  /** Ends one receiver's pause. */
  resume(receiver: SourcePauser): void {
    const { pausedBy } = this;
    const last = pausedBy.pop()!;
    if (last !== receiver) pausedBy[pausedBy.indexOf(receiver)] = last;
    if (this.isPaused) return;
    this.watchers?.forEach(call);
    this.onResume();
  }
}
