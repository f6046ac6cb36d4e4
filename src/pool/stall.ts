import type { Dispatcher } from './dispatcher.js';
import type { Lease, Seat } from './lease.js';

const isPaused = ({ ticket }: Lease): boolean => ticket.job.inlet?.holding === true;
const isBusy = (seat: Seat): boolean => !seat.leases.some(isPaused);

/**
 * A paused Observable keeps its slot, and the stage that would make room for its values may need that very slot.
 * So when paused tasks have every seat and other work waits, they are resumed, and their values queue up.
 */
export class Stall {
  /** While this is set, no task of the pool is paused. The next start clears it. */
  broken = false;

  constructor(readonly pool: Dispatcher) {}

  /** @param starved Whether the next claim waits for a seat to be left, and for nothing else. */
  check(starved: boolean): void {
    const { taken } = this.pool.seats;
    if (!starved || (!this.broken && taken.find(isBusy)) || !this.#othersWait()) this.broken = false;
    else if (!this.broken) {
      this.broken = true;
      for (const { ticket } of taken.toArray().flatMap((seat) => seat.leases)) ticket.job.inlet?.liftAll();
    }
  }

  /** A mapper whose own output is held could do nothing with one more slot. */
  #othersWait(): boolean {
    let waiting = this.pool.line.size;
    for (const lane of this.pool.lanes) if (lane.place && lane.run.valve.held) waiting--;
    return waiting > 0;
  }
}
