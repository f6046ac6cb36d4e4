/** In bytes: the least that anyone may read from the store at once, and the most that is handed to a socket at once. */
export const CHUNK_SIZE = 1 << 16;

/**
 * Counts the memory that the whole server shares for one purpose. Nobody ever waits for it, so a user that keeps its
 * part for long cannot block the others. When little is free, users read smaller portions from the store, or keep what
 * they receive on disk.
 */
export class MemoryBudget {
  /** In bytes. Only `MemoryReservation` changes it. */
  used = 0;

  constructor(readonly size: number) {}

  get free(): number {
    return this.size - this.used;
  }

  /** How many bytes one reader may take now: only a part of what is free, so that some is left for the next reader. */
  get portionSize(): number {
    return Math.max(CHUNK_SIZE, Math.floor(this.free / 8));
  }
}

/** The part of a memory budget that one body, page or portion takes. */
export class MemoryReservation {
  #bytes = 0;

  constructor(readonly budget: MemoryBudget) {}

  resize(bytes: number): void {
    this.budget.used += bytes - this.#bytes;
    this.#bytes = bytes;
  }

  release(): void {
    this.resize(0);
  }
}
