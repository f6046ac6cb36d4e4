import type { Clock, Timer } from './clock.js';

/** A single timer that calls `onDue` at the time it was last set to. Setting the same time again does nothing. */
export class Alarm {
  #at: number | undefined;
  #timer: Timer | undefined;

  /** @param idle Whether the timer only tidies up, and so must not keep the process alive: see {@link Clock.after}. */
  constructor(
    readonly clock: Clock,
    readonly onDue: () => void,
    readonly idle = false,
  ) {}

  /** @param at A time on the clock, or `undefined` for never. */
  set(at: number | undefined): void {
    if (at === this.#at) return;
    this.#at = at;
    this.#timer?.cancel();
    this.#timer = at === undefined ? undefined : this.#startTimer(at);
  }

  /** It allows for rounding in sums of times. */
  hasReached(time: number): boolean {
    return time - this.clock.now() < 1e-7;
  }

  #startTimer(at: number): Timer {
    const fire = (): void => {
      this.#at = undefined;
      this.onDue();
    };
    return this.clock.after(at - this.clock.now(), fire, this.idle);
  }
}
