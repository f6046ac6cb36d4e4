import type { Clock, Timer } from './clock.js';

/** A time limit that can stand still, and that can be asked where the event loop gives its timer no turn. */
export class Countdown {
  #rest = Infinity;
  /** Set while it runs. */
  #due: number | undefined;
  #timer: Timer | undefined;

  constructor(
    readonly clock: Clock,
    readonly expire: () => void,
  ) {}

  get overdue(): boolean {
    return this.#due !== undefined && this.clock.now() > this.#due;
  }

  /** Stops it, with this much time to go. */
  reset(time = Infinity): void {
    this.#timer?.cancel();
    this.#due = undefined;
    this.#rest = time;
  }

  /** Lets it run, or stand still. */
  run(running = true): void {
    if (!running && this.#due !== undefined) this.reset(this.#due - this.clock.now());
    if (!running || this.#due !== undefined || this.#rest === Infinity) return;
    this.#due = this.clock.now() + this.#rest;
    this.#timer = this.clock.after(this.#rest, () => {
      this.reset();
      this.expire();
    });
  }
}
