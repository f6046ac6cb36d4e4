import { FifoQueue } from '../../src/queues/fifoQueue.js';

/** Every job may take this many slots or sockets, however many the others have. It is the default `concurrency`. */
const GUARANTEED = 8;
/** Beyond its guaranteed number, a job may take up to this many times as much as it leaves free. */
const TAKEN_PER_FREE = 8;

/**
 * A limit on the slots or sockets that all jobs share. A job always leaves a part of what is free, and a new job starts
 * with that part. So jobs whose calls hang cannot take everything, and jobs that all want more end up with equal
 * shares.
 */
export class FairLimit {
  used = 0;
  /** The shares of the jobs that are waiting to take one more. */
  readonly waiting = new Set<FairLimitShare>();

  /**
   * @param size How many slots or sockets the jobs share. The number guaranteed to each job may take the total above
   * it.
   * @param ceiling A total that is never exceeded, not even for the guaranteed number.
   */
  constructor(
    readonly size: number,
    readonly ceiling = Infinity,
  ) {}

  allows({ taken }: FairLimitShare): boolean {
    return this.used < this.ceiling && (taken < GUARANTEED || taken < TAKEN_PER_FREE * (this.size - this.used));
  }

  /** Gives what is free to the waiting jobs, starting with the job that has the fewest. */
  grantWaiting(): void {
    while (this.waiting.size > 0) {
      const smallest = [...this.waiting].reduce((least, share) => (share.taken < least.taken ? share : least));
      if (!this.allows(smallest)) return;
      smallest.grantNext();
    }
  }
}

/** One job's part of a {@link FairLimit}. */
export class FairLimitShare {
  taken = 0;
  readonly #requests = new FifoQueue<(isGranted: boolean) => void>();
  #isClosed = false;

  constructor(readonly limit: FairLimit) {}

  /** Takes one slot or socket as soon as the limit allows. Gives false, and takes none, if the share closes first. */
  take(): boolean | Promise<boolean> {
    if (this.#isClosed) return false;
    if (this.#requests.size === 0 && this.limit.allows(this)) {
      this.#addTaken(1);
      return true;
    }
    this.limit.waiting.add(this);
    return new Promise((resolve) => this.#requests.push(resolve));
  }

  giveBack(): void {
    this.#addTaken(-1);
    this.limit.grantWaiting();
  }

  /** Grants this share's oldest waiting `take`. The limit calls this when it has room for that request. */
  grantNext(): void {
    this.#addTaken(1);
    this.#requests.shift()!(true);
    // Moving to the back of the waiting set makes jobs with equal shares take turns.
    this.limit.waiting.delete(this);
    if (this.#requests.size > 0) this.limit.waiting.add(this);
  }

  /** Resolves every waiting `take` with false. What was already taken must still be given back. */
  close(): void {
    this.#isClosed = true;
    this.limit.waiting.delete(this);
    while (this.#requests.size > 0) this.#requests.shift()!(false);
  }

  #addTaken(change: number): void {
    this.taken += change;
    this.limit.used += change;
  }
}
