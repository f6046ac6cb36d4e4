import { Budget } from './budget.js';
import { IN_MEMORY } from './limits.js';
import { Sockets } from './sockets.js';

/**
 * What all jobs and requests share. A call takes a socket, then room for its value, then room for its reply, and a
 * reader a page and then a chunk. Nothing waits in the other order, so nothing deadlocks.
 */
export class Capacity {
  readonly sockets = new Sockets();
  readonly values = new Budget(IN_MEMORY.values);
  readonly replies = new Budget(IN_MEMORY.replies);
  readonly bodies = new Budget(IN_MEMORY.bodies);
  readonly pages = new Budget(IN_MEMORY.pages);
  readonly chunks = new Budget(IN_MEMORY.chunks);
  /** Inputs that have a slot. */
  taken = 0;
  /** Inputs that may have been read ahead of their slots. */
  ahead = 0;

  /** A job may always have one, so that none waits for another's outage or rate. */
  hasSlotFor(takenByJob: number): boolean {
    return takenByJob === 0 || this.taken < IN_MEMORY.taken;
  }

  /** Passes on the inputs of `read`, which is told how many it may read at once. */
  *readAhead<T>(read: (most: number) => Iterable<T>): Generator<T> {
    const most = Math.max(1, Math.floor((IN_MEMORY.ahead - this.ahead) / 4));
    this.ahead += most;
    try {
      yield* read(most);
    } finally {
      this.ahead -= most;
    }
  }
}
