import type { Attempt } from '../attempt/attempt.js';
import { Context } from '../attempt/context.js';
import type { Lease } from './lease.js';
import type { PoolContext, PoolView } from './types.js';

export class LeaseContext extends Context implements PoolContext<unknown> {
  readonly resource: unknown;
  readonly #lease: Lease;
  #view: PoolView<unknown> | undefined;

  constructor(attempt: Attempt, index: number, lease: Lease) {
    super(attempt, index, attempt.job.attempts, lease.seat.slot);
    this.resource = lease.seat.resource?.value;
    this.#lease = lease;
  }

  get pool(): PoolView<unknown> {
    return (this.#view ??= this.#lease.ticket.pool.viewFor(this.#lease));
  }
}
