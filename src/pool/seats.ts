import { List } from '../queues/list.js';
import { Seat } from './lease.js';
import type { Claim } from './line.js';
import type { Resource } from './resources.js';

/** A pool's account of its slots. */
export class Seats {
  readonly taken = new List<Seat>();
  /** The sum of their weights. */
  used = 0;
  #barrier = false;
  readonly #freeNumbers: number[] = [];

  /** An empty pool fits anything, so a claim that is heavier than the limit runs alone. */
  fits(claim: Claim, limit: number): boolean {
    return this.used === 0 || (!this.#barrier && this.used + claim.weight <= limit);
  }

  take(claim: Claim, limit: number, resource: Resource | undefined): Seat {
    const free = this.#freeNumbers;
    // Once the limit has shrunk, some free numbers lie above it. The lowest never does.
    if (free.at(-1)! >= limit) free.sort((a, b) => b - a);
    const seat = new Seat(free.pop() ?? this.taken.size, claim.weight, resource);
    seat.place = this.taken.push(seat);
    this.used += seat.weight;
    this.#barrier = claim.kind === 'barrier';
    return seat;
  }

  free(seat: Seat): void {
    this.taken.remove(seat.place!);
    this.used -= seat.weight;
    this.#freeNumbers.push(seat.slot);
  }
}
