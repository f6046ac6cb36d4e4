import type { Clock, Timer } from './clock.js';

/**
 * Makes synchronous work yield to the event loop after `maxBusyTime`. It measures the time by a timer of no delay,
 * which cannot fire until the loop turns.
 */
export class EventLoopYielder {
  #timer: Timer | undefined;
  #resume: (() => void) | undefined;

  constructor(
    readonly clock: Clock,
    readonly maxBusyTime: number,
  ) {}

  /** Says whether the work must wait. If so, `resume` is called in the next turn. */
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
