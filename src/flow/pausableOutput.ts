import { currentCall, type Emitter, type Receiver, type Route, type Unrepeatable } from './currentCall.js';
import { receiverOf, routeOf } from './pipes.js';

/**
 * The emitting end of backpressure: one for each subscription to a pausable Observable. The source or mapper that made
 * it sends each value through `emit`, and sends none while `isPaused`. Other installed versions of the library use the
 * members of `Emitter`, so those cannot be renamed.
 */
export class PausableOutput implements Emitter {
  readonly subscriber: Receiver | undefined;
  readonly route: Route;
  unrepeatable: Unrepeatable | undefined;
  finite = false;
  origin = false;
  pulled = false;
  emitted = 0;
  wasHeld = false;
  /**
   * One of the receivers that have paused this output, and usually the only one. It is kept out of `#alsoPausedBy` for
   * speed, because it may change with every value.
   */
  #pausedBy: Receiver | undefined;
  readonly #alsoPausedBy: Receiver[] = [];
  #watchers: Set<() => void> | undefined;

  /** @param resume Called when no mapper or other receiver down the pipe is pausing this output any more. */
  constructor(
    readonly observable: object,
    readonly observer: object,
    readonly resume: () => void,
  ) {
    currentCall.emitters++;
    this.subscriber = receiverOf(observer);
    this.route = routeOf(observer);
  }

  get isPaused(): boolean {
    return this.#pausedBy !== undefined;
  }

  get held(): boolean {
    return this.isPaused;
  }

  get holders(): readonly Receiver[] {
    return this.#pausedBy ? [this.#pausedBy, ...this.#alsoPausedBy] : [];
  }

  /** Called when the mapper that has this output gets a value from `emitter`, whose kind of source it takes on. */
  noteInput(emitter: Emitter | undefined): void {
    if (emitter === undefined) return;
    this.finite ||= emitter.finite;
    this.unrepeatable ??= emitter.unrepeatable;
  }

  /**
   * Sends a value to `observer`. During the call this output is `currentCall.emitter`, so that a receiver down the pipe
   * can find and pause it.
   */
  emit<T>(observer: { next(value: T): void }, value: T): void {
    const outer = currentCall.emitter;
    currentCall.emitter = this;
    this.emitted++;
    try {
      observer.next(value);
    } finally {
      currentCall.emitter = outer;
    }
    if (this.#pausedBy === undefined) this.subscriber?.sawUnheld(this);
  }

  /** Pauses this output on behalf of a receiver. */
  add(receiver: Receiver): void {
    if (this.#pausedBy !== undefined) return void this.#alsoPausedBy.push(receiver);
    this.#pausedBy = receiver;
    this.wasHeld = true;
    if (this.#watchers !== undefined) this.#tellWatchers();
  }

  /** Ends a receiver's pause. The output resumes if no other receiver has paused it. */
  lift(receiver: Receiver): void {
    const others = this.#alsoPausedBy;
    if (receiver === this.#pausedBy) this.#pausedBy = others.length > 0 ? others.pop() : undefined;
    else others.splice(others.indexOf(receiver), 1);
    if (this.isPaused) return;
    if (this.#watchers !== undefined) this.#tellWatchers();
    this.resume();
  }

  watch(watcher: () => void): () => void {
    const watchers = (this.#watchers ??= new Set()).add(watcher);
    return () => watchers.delete(watcher);
  }

  #tellWatchers(): void {
    for (const watcher of this.#watchers!) watcher();
  }
}
