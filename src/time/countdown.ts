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

  /** Lets it run, or stand still. */
  run(running = true): void {
    if (!running && this.#timer) this.reset(this.#timer.due - this.clock.now());
    if (running && this.#rest < Infinity) this.#timer ??= this.clock.after(this.#rest, this.#fire);
  }

  readonly #fire = (): void => {
    this.reset();
    this.expire();
  };
}
