import type { Clock, Timer } from './clock.js';

/** One timer for whatever is due next. Setting the time that it already has costs nothing. */
export class Alarm {
  #at: number | undefined;
  #timer: Timer | undefined;

  /** @param idle Whether nothing waits for it: see {@link Clock.after}. */
  constructor(
    readonly clock: Clock,
    readonly ring: () => void,
    readonly idle = false,
  ) {}

  /** @param at A time on the clock, or `undefined` for never. */
  set(at: number | undefined): void {
    if (at === this.#at) return;
    this.#at = at;
    this.#timer?.cancel();
    this.#timer = at === undefined ? undefined : this.#arm(at);
  }

  #arm(at: number): Timer {
    const fire = (): void => {
      this.#at = undefined;
      this.ring();
    };
    return this.clock.after(at - this.clock.now(), fire, this.idle);
  }
}
