import type { Work } from '../../attempt/work.js';
import { rejected, thrown } from '../../results/errors.js';
import type { TaskError } from '../../results/types.js';
import type { PoolLease } from '../running/lease.js';
import type { RateLimiter } from '../limits/rateLimiter.js';

/** Whether a pool takes new work. While it is closing, it takes only the subtasks of what is still running. */
export class PoolAdmission {
  #state: 'open' | 'closing' | 'closed' = 'open';

  constructor(readonly rateLimiter: RateLimiter) {}

  get closing(): boolean {
    return this.#state !== 'open';
  }

  get closed(): boolean {
    return this.#state === 'closed';
  }

  advance(state: 'closing' | 'closed'): void {
    this.#state = state;
  }

  accepts(parent: PoolLease | undefined): boolean {
    return !this.closing || (!this.closed && parent?.nearestRunning() !== undefined);
  }

  /** Why the pool turns this new work away, if it does. */
  refusal(work: Pick<Work, 'terms'>, parent: PoolLease | undefined): TaskError | undefined {
    if (!this.accepts(parent)) return rejected('closed');
    const error = this.rateLimiter.refusal(work);
    return error && thrown(error);
  }
}
