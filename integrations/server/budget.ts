/** In bytes: the least that anyone may read from the store at once, and the most that is handed to a socket at once. */
export const CHUNK = 1 << 16;

/**
 * Memory that the whole server shares. Nobody ever waits for it, so whoever keeps some cannot hold anyone up. Those who
 * find little left read smaller portions from the store, or keep what they receive on disk.
 */
export class Budget {
  /** In bytes. Written by its reservations. */
  used = 0;

  constructor(readonly size: number) {}

  get free(): number {
    return this.size - this.used;
  }

  /** How many bytes one reader may take now. It is a share of what is free, so there is some left for the next. */
  get portion(): number {
    return Math.max(CHUNK, Math.floor(this.free / 8));
  }
}

/** The part of a budget that one body, page or portion takes. */
export class Reservation {
  #bytes = 0;

  constructor(readonly budget: Budget) {}

  resize(bytes: number): void {
    this.budget.used += bytes - this.#bytes;
    this.#bytes = bytes;
  }

  release(): void {
    this.resize(0);
  }
}
