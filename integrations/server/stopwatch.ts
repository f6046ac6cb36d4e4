/** A call's timeout, which stands still while the call waits for the server itself. */
export class Stopwatch {
  /** The milliseconds for which it ran, up to the last `stop`. */
  elapsed = 0;
  #since = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    public limit: number,
    readonly onLimit: () => void,
  ) {}

  start(): void {
    if (this.#timer) return;
    this.#since = performance.now();
    this.#timer = setTimeout(this.onLimit, Math.max(1, Math.ceil(this.limit - this.elapsed)));
  }

  /** Lets it run for this much longer than it has. */
  extend(milliseconds: number): void {
    this.stop();
    this.limit = this.elapsed + milliseconds;
    this.start();
  }

  stop(): void {
    if (this.#timer) this.elapsed += performance.now() - this.#since;
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
