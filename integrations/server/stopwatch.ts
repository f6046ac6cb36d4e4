/** A call's timeout, which stands still while the call waits for the server itself. */
export class Stopwatch {
  hasRun = false;
  #spent = 0;
  #since = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    readonly limit: number,
    readonly onLimit: () => void,
  ) {}

  run(isRunning: boolean): void {
    if (!isRunning) return void this.stop();
    if (this.#timer) return;
    this.hasRun = true;
    this.#since = performance.now();
    this.#timer = setTimeout(this.onLimit, Math.max(1, Math.ceil(this.limit - this.#spent)));
  }

  /** Gives the milliseconds for which it has run. */
  stop(): number {
    if (this.#timer) this.#spent += performance.now() - this.#since;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    return this.#spent;
  }
}
