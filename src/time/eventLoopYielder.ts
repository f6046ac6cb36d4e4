import type { Clock, Timer } from './clock.js';

/**
 * Tells synchronous work to yield once it has blocked the event loop for `maxBusyTime` milliseconds. To measure that,
 * it sets a timer with no delay: as long as the timer has not fired, the event loop has been blocked.
 */
export class EventLoopYielder {
  #timer: Timer | undefined;
  #resume: (() => void) | undefined;

  constructor(
    readonly clock: Clock,
    readonly maxBusyTime: number,
  ) {}

  /** Says whether the caller must stop and let the event loop run. If so, `resume` is called once it has. */
  mustYield(resume: () => void): boolean {
    if (!this.#timer) this.#timer = this.clock.after(0, () => this.#onNextTurn());
    else if (this.clock.now() - this.#timer.due >= this.maxBusyTime) this.#resume = resume;
    return this.#resume !== undefined;
  }

  cancel(): void {
    this.#timer?.cancel();
  }

  #onNextTurn(): void {
    const resume = this.#resume;
    this.#timer = this.#resume = undefined;
    resume?.();
  }
}
