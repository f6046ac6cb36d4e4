import { createPool, type Pool } from '../../index.js';

/** Lets work on large bodies go ahead up to a number of bytes at once, the smallest body first. */
export class ByteLimit {
  readonly #pool: Pool;

  constructor(bytes: number) {
    this.#pool = createPool({ concurrency: bytes });
  }

  /** Resolves to the function that gives the room back. A body that is larger than the limit goes alone. */
  async acquire(bytes: number): Promise<() => void> {
    const permit = await this.#pool.acquire({ weight: bytes, priority: -bytes });
    // The pool is never closed and has no limit on its queue, so it refuses nothing.
    return permit._tag === 'Right' ? permit.right.release : () => {};
  }
}
