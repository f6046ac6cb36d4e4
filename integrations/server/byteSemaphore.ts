import { createPool, type Pool } from '../../index.js';

/** Limits the total size of the large bodies that are worked on at once. The smallest waiting body goes first. */
export class ByteSemaphore {
  readonly #pool: Pool;

  constructor(bytes: number) {
    this.#pool = createPool({ concurrency: bytes });
  }

  /** Waits until `bytes` fit, and resolves to a function that releases them. A body above the limit goes alone. */
  async acquire(bytes: number): Promise<() => void> {
    const permit = await this.#pool.acquire({ weight: bytes, priority: -bytes });
    // The pool is never closed and has no limit on its queue, so it refuses nothing.
    return permit._tag === 'Right' ? permit.right.release : () => {};
  }
}
