import { setTimeout as sleep } from 'node:timers/promises';

/** In milliseconds. */
const LONGEST_TURN = 50;

/** Lets long work on one body give way to other requests: `if (pacer.isDue) await pacer.rest()`. */
export class Pacer {
  #since = performance.now();

  get isDue(): boolean {
    return performance.now() - this.#since > LONGEST_TURN;
  }

  /** Waits on a timer, because a request on a new connection needs several turns of the event loop. */
  async rest(): Promise<void> {
    await sleep(2);
    this.#since = performance.now();
  }
}
