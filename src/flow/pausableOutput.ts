import { type Emitter, currentCall, type Receiver, type ResumableSource, type Route } from './currentCall.js';
import { receiverOf, routeOf } from './pipes.js';

/** The emitting end of backpressure: one for each subscription to a pausable Observable. */
export class PausableOutput implements Emitter {
  readonly subscriber: Receiver | undefined;
  readonly route: Route;
  resumable: ResumableSource | undefined;
  pulled: boolean;
  emitted = 0;
  wasHeld = false;
  /** The receivers that want no more for now. There is mostly just one, which comes and goes with every value. */
  #holder: Receiver | undefined;
  readonly #otherHolders: Receiver[] = [];
  #watchers: Set<() => void> | undefined;

  /** @param resume Called when the last hold is lifted. */
  constructor(
    readonly observable: object,
    readonly observer: object,
    readonly resume: () => void,
    readonly origin = false,
  ) {
    currentCall.emitters++;
    this.subscriber = receiverOf(observer);
    this.route = routeOf(observer);
    this.pulled = origin;
  }

  get isPaused(): boolean {
    return this.#holder !== undefined;
  }

  get held(): boolean {
    return this.#holder !== undefined;
  }

  get holders(): readonly Receiver[] {
    return this.#holder ? [this.#holder, ...this.#otherHolders] : [];
  }

  /** Its owner has received a value from `emitter`. */
  noteInput(emitter: Emitter | undefined): void {
    if (emitter?.pulled === true) this.pulled = true;
  }

  /** Its owner passes on values that came from `emitter`. */
  noteSource(emitter: Emitter | undefined): void {
    if (emitter?.resumable !== undefined) this.resumable = emitter.resumable;
  }

  emit<T>(observer: { next(value: T): void }, value: T): void {
    const outer = currentCall.emitter;
    currentCall.emitter = this;
    this.emitted++;
    try {
      observer.next(value);
    } finally {
      currentCall.emitter = outer;
    }
    if (this.#holder === undefined) this.subscriber?.sawUnheld(this);
  }

  add(holder: Receiver): void {
    if (this.#holder !== undefined) return void this.#otherHolders.push(holder);
    this.#holder = holder;
    this.wasHeld = true;
    if (this.#watchers !== undefined) this.#tellWatchers();
  }

  lift(holder: Receiver): void {
    const others = this.#otherHolders;
    if (holder === this.#holder) this.#holder = others.length > 0 ? others.pop() : undefined;
    else others.splice(others.indexOf(holder), 1);
    if (this.held) return;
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
