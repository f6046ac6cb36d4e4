import { FifoQueue } from '../../src/queues/fifoQueue.js';

/** Every job may take this many, however many the others have. It is the default `concurrency`. */
const GUARANTEED = 8;
/** Beyond that, a job may take up to this many times as much as it leaves free. */
const TAKEN_PER_FREE = 8;

/**
 * Slots or sockets that all jobs share. A job always leaves a part of what is free, and that part is what a newcomer
 * starts with. So jobs whose calls hang cannot take them all, and jobs that all want more end up with equal shares.
 */
export class FairLimit {
  used = 0;
  /** The jobs that want one more than they may have. */
  readonly waiting = new Set<FairShare>();

  /**
   * @param size What the jobs share.
   * @param ceiling What they may not pass even with their guaranteed few.
   */
  constructor(
    readonly size: number,
    readonly ceiling = Infinity,
  ) {}

  allows({ taken }: FairShare): boolean {
    return this.used < this.ceiling && (taken < GUARANTEED || taken < TAKEN_PER_FREE * (this.size - this.used));
  }

  /** Gives what is free to the waiting jobs, first to the one that has least. */
  serve(): void {
    while (this.waiting.size > 0) {
      const poorest = [...this.waiting].reduce((least, share) => (share.taken < least.taken ? share : least));
      if (!this.allows(poorest)) return;
      poorest.grantNext();
    }
  }
}

/** One job's part of a {@link FairLimit}. */
export class FairShare {
  taken = 0;
  readonly #requests = new FifoQueue<(isGranted: boolean) => void>();
  #isClosed = false;

  constructor(readonly limit: FairLimit) {}

  /** Takes one, as soon as the limit allows. It gives false, and takes none, if the share is closed first. */
  take(): boolean | Promise<boolean> {
    if (this.#isClosed) return false;
    if (this.#requests.size === 0 && this.limit.allows(this)) {
      this.#count(1);
      return true;
    }
    this.limit.waiting.add(this);
    return new Promise((resolve) => this.#requests.push(resolve));
  }

  giveBack(): void {
    this.#count(-1);
    this.limit.serve();
  }

  /** Called by the limit, when the job that has waited may take one. */
  grantNext(): void {
    this.#count(1);
    this.#requests.shift()!(true);
    // Going to the back makes jobs that have equally many take turns.
    this.limit.waiting.delete(this);
    if (this.#requests.size > 0) this.limit.waiting.add(this);
  }

  /** Ends every wait. What was taken must still be given back. */
  close(): void {
    this.#isClosed = true;
    this.limit.waiting.delete(this);
    while (this.#requests.size > 0) this.#requests.shift()!(false);
  }

  #count(change: number): void {
    this.taken += change;
    this.limit.used += change;
  }
}
