import type { Clock, Timer } from './clock.js';

/** A time limit that can stand still, and that can be asked where the event loop gives its timer no turn. */
export class Countdown {
  #rest = Infinity;
  /** Set while it runs. */
  #timer: Timer | undefined;

  constructor(
    readonly clock: Clock,
    readonly expire: () => void,
  ) {}

  get overdue(): boolean {
    return this.#timer !== undefined && this.clock.now() > this.#timer.due;
  }

  /** Stops it, with this much time to go. */
  reset(time = Infinity): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    this.#rest = time;
  }

  /** It must not be running. */
  start(time: number): void {
    this.#rest = time;
    if (time < Infinity) this.#timer = this.clock.after(time, this.#fire);
  }

  /** Lets it run, or stand still. */
  run(running = true): void {
    if (!running && this.#timer) this.reset(this.#timer.due - this.clock.now());
    if (running && !this.#timer) this.start(this.#rest);
  }

  readonly #fire = (): void => {
    this.reset();
    this.expire();
  };
}
