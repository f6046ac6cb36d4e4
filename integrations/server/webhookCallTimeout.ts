/** The timeout of one webhook call. It is paused while the call waits for this server's own sockets or disk. */
export class WebhookCallTimeout {
  /** The milliseconds for which the timeout has run, up to the last `pause`. */
  elapsed = 0;
  #since = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    public limit: number,
    readonly onTimeout: () => void,
  ) {}

  start(): void {
    if (this.#timer) return;
    this.#since = performance.now();
    this.#timer = setTimeout(this.onTimeout, Math.max(1, Math.ceil(this.limit - this.elapsed)));
  }

  /** Makes the timeout fire this many milliseconds from now. */
  extend(milliseconds: number): void {
    this.pause();
    this.limit = this.elapsed + milliseconds;
    this.start();
  }

  pause(): void {
    if (this.#timer) this.elapsed += performance.now() - this.#since;
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
