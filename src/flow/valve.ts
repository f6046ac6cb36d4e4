import type { Inlet } from './inlet.js';
import { marks } from './marks.js';

/** The emitting end of backpressure: one for each subscription to a pausable Observable. */
export class Valve {
  /** The receivers that want no more for now. There is mostly just one, which comes and goes with every value. */
  #holder: Inlet | undefined;
  readonly #otherHolders: Inlet[] = [];
  /** The receiver whose `subscribe` call led to this subscription. */
  readonly subscriber = marks.receiver;
  /** Whether the values come from a pull source, so that anyone may hold them back at no one's loss. */
  pulled: boolean;

  /**
   * @param resume Called when the last hold is lifted.
   * @param origin Whether it is a pull source's own.
   */
  constructor(
    readonly resume: () => void,
    readonly origin: boolean,
  ) {
    this.pulled = origin;
  }

  get held(): boolean {
    return this.#holder !== undefined;
  }

  get holders(): readonly Inlet[] {
    return this.#holder ? [this.#holder, ...this.#otherHolders] : [];
  }

  emit<T>(observer: { next(value: T): void }, value: T): void {
    const outer = marks.emitter;
    marks.emitter = this;
    try {
      observer.next(value);
    } finally {
      marks.emitter = outer;
    }
  }

  add(holder: Inlet): void {
    if (this.#holder) this.#otherHolders.push(holder);
    else this.#holder = holder;
  }

  lift(holder: Inlet): void {
    const others = this.#otherHolders;
    if (holder === this.#holder) this.#holder = others.length > 0 ? others.pop() : undefined;
    else others.splice(others.indexOf(holder), 1);
    if (!this.held) this.resume();
  }
}
