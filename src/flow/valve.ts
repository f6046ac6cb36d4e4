import type { Inlet } from './inlet.js';
import { marks } from './marks.js';

/** The emitting end of backpressure: one for each subscription to a pausable Observable. */
export class Valve {
  /** The receivers that want no more for now. */
  readonly holders: Inlet[] = [];
  /** The receiver whose `subscribe` call led to this subscription. */
  readonly subscriber = marks.receiver;

  /**
   * @param resume Called when the last hold is lifted.
   * @param pulled Whether the values come from a pull source, so that anyone may hold them back at no one's loss.
   */
  constructor(
    readonly resume: () => void,
    public pulled: boolean,
  ) {}

  get held(): boolean {
    return this.holders.length > 0;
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

  lift(holder: Inlet): void {
    const last = this.holders.pop()!;
    if (last !== holder) this.holders[this.holders.indexOf(holder)] = last;
    if (!this.held) this.resume();
  }
}
