import type { Attempt } from '../attempt/attempt.js';
import type { Levels } from '../queues/levels.js';
import type { Place } from '../queues/queue.js';
import { Family } from './family.js';
import type { Claim } from './line.js';
import type { Resource } from './resources.js';
import type { Ticket } from './ticket.js';

/** Slots that are in use, with their resource. An attempt and the subtasks that borrow from it sit in one seat. */
export class Seat {
  place: Place<Seat> | undefined;
  /** The last to have borrowed it. */
  sitter: Lease | undefined;
  /** An attempt was abandoned here, and may still be using the resource. */
  spoiled = false;

  constructor(
    readonly slot: number,
    readonly weight: number,
    readonly resource: Resource | undefined,
  ) {}

  get leases(): Lease[] {
    const leases: Lease[] = [];
    for (let lease = this.sitter; lease; lease = lease.lender) leases.push(lease);
    return leases;
  }
}

/** One attempt's right to a seat, from its start until it is released. */
export class Lease {
  #family: Family | undefined;
  live = true;
  attempt: Attempt | undefined;
  /** Its neighbours in the chain of loans of its seat. */
  lender: Lease | undefined;
  borrower: Lease | undefined;
  /** Its subtasks that wait, and its place among the leases that have a slot to lend them. */
  subtasks: Levels<Claim> | undefined;
  lending: Place<Lease> | undefined;
  /** Kept for an adaptive limit. `inFlight` stays 0 where the attempt gives no sample. */
  startedAt = 0;
  inFlight = 0;

  constructor(
    readonly ticket: Ticket,
    readonly seat: Seat,
    public parent: Lease | undefined,
  ) {
    this.lender = seat.sitter;
    if (this.lender) this.lender.borrower = this;
    seat.sitter = this;
  }

  /** The subtasks that are aborted with this attempt. It is made when the first one is. */
  get family(): Family {
    if (this.#family) return this.#family;
    const family = (this.#family = this.parent?.family.branch() ?? new Family());
    family.follow(this.attempt!.signal);
    if (!this.live) family.end();
    return family;
  }

  /** Itself, or else the closest ancestor that is still running. */
  nearestLive(): Lease | undefined {
    if (this.live) return this;
    while (this.parent && !this.parent.live) this.parent = this.parent.parent;
    return this.parent;
  }

  /** Leaves the seat to its lender and its borrower, if it has any. */
  end(): void {
    const { lender, borrower } = this;
    if (lender) lender.borrower = borrower;
    if (borrower) borrower.lender = lender;
    else this.seat.sitter = lender;
    this.live = false;
    this.#family?.end();
    this.lender = this.borrower = undefined;
    // A task that starts its successor and ends must not keep all its forerunners alive.
    this.nearestLive();
  }
}
