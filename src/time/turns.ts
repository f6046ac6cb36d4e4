import type { Clock, Timer } from './clock.js';

/** Tells how long work has gone on without a turn of the event loop, by a timer that fires in the next one. */
export class Turns {
  #timer: Timer | undefined;
  #resume: (() => void) | undefined;

  constructor(
    readonly clock: Clock,
    readonly longest: number,
  ) {}

  /** Says whether the work must wait. If so, `resume` is called in the next turn. */
  mustYield(resume: () => void): boolean {
    if (!this.#timer) this.#timer = this.clock.after(0, () => this.#turned());
    else if (this.clock.now() - this.#timer.due >= this.longest) this.#resume = resume;
    return this.#resume !== undefined;
  }

  cancel(): void {
    this.#timer?.cancel();
  }

  #turned(): void {
    const resume = this.#resume;
    this.#timer = this.#resume = undefined;
    resume?.();
  }
}
