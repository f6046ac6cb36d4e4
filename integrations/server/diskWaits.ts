/** Why a job is not going on. These fields are part of the job as clients see it. */
export interface WaitReason {
  readonly waitingSince: Date;
  /** The reason, as a sentence for people to read. */
  readonly waitingFor: string;
}

/** How long to wait before the disk is tried again, in milliseconds. */
export const DISK_RETRY_DELAY = 1_000;

/**
 * Tracks which parts of one job are waiting for the disk. It logs one line when the first begins to wait, and one when
 * the last has succeeded.
 */
export class DiskWaitStatus {
  waitReason: WaitReason | undefined;
  readonly #waiters = new Set<object>();

  constructor(readonly log: (event: string) => void) {}

  failed(waiter: object, error: unknown): void {
    this.#waiters.add(waiter);
    if (this.waitReason) return;
    this.waitReason = {
      waitingSince: new Date(),
      waitingFor: `The data folder cannot be written to: ${String(error)}`,
    };
    this.log(`waits for its store: ${String(error)}`);
  }

  succeeded(waiter: object): void {
    if (!this.#waiters.delete(waiter) || this.#waiters.size > 0) return;
    this.waitReason = undefined;
    this.log('has its store back');
  }

  /** Called when a waiter stops waiting without a write to the store, so the store is not logged as being back. */
  remove(waiter: object): void {
    if (this.#waiters.delete(waiter) && this.#waiters.size === 0) this.waitReason = undefined;
  }
}
