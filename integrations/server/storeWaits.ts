/** Why a job is not going on, as its reply shows it. */
export interface Waiting {
  readonly waitingSince: Date;
  /** A sentence. */
  readonly waitingFor: string;
}

/** How long to wait before the disk is tried again, in milliseconds. */
export const STORE_RETRY = 1_000;

/** The parts of one job that wait for the disk. The log gets one line when the first begins, and one when none is left. */
export class StoreWaits {
  waiting: Waiting | undefined;
  readonly #waiters = new Set<object>();

  constructor(readonly log: (event: string) => void) {}

  failed(waiter: object, error: unknown): void {
    this.#waiters.add(waiter);
    if (this.waiting) return;
    this.waiting = { waitingSince: new Date(), waitingFor: `The data folder cannot be written to: ${String(error)}` };
    this.log(`waits for its store: ${String(error)}`);
  }

  succeeded(waiter: object): void {
    if (!this.#waiters.delete(waiter) || this.#waiters.size > 0) return;
    this.waiting = undefined;
    this.log('has its store back');
  }

  /** The waiter has given up, which says nothing of the disk. */
  left(waiter: object): void {
    if (this.#waiters.delete(waiter) && this.#waiters.size === 0) this.waiting = undefined;
  }
}
