import { Levels } from '../queues/levels.js';
import { List } from '../queues/list.js';
import type { Place } from '../queues/queue.js';
import type { Lease } from './lease.js';

/** The work between two barriers. A barrier is the first of its epoch. */
export class Epoch {
  readonly claims = new Levels<Claim>();
  /** Its calls that have not ended, be they queued, delayed or running. */
  open = 0;
}

/** A request to start one attempt. A call is its own claim, and a mapper has one for whichever input is next. */
export interface Claim {
  readonly priority: number;
  readonly weight: number;
  readonly cost: number;
  readonly kind: 'task' | 'barrier' | 'permit';
  readonly epoch: Epoch;
  /** The attempt whose subtask this is. */
  parent: Lease | undefined;
  /** Its places in its epoch, and among its parent's subtasks. */
  place: Place<Claim> | undefined;
  loan: Place<Claim> | undefined;
  /** It could start now. `inScope` says that its scope is the current one. */
  turn(inScope: boolean): void;
}

/** The order of admission: by epoch, priority and arrival. A subtask also waits for the loan of its parent's slot. */
export class Line {
  size = 0;
  readonly #epochs = new List<Epoch>();
  /** Attempts whose slot is not on loan, and is wanted by a subtask. */
  readonly #lenders = new List<Lease>();

  constructor() {
    this.divide();
  }

  /** A subtask belongs with its parent, and whatever runs is of the first epoch. */
  epochFor(parent: Lease | undefined): Epoch {
    return (parent?.nearestLive() ? this.#epochs.peek() : this.#epochs.peekLast())!;
  }

  divide(): Epoch {
    return this.#epochs.push(new Epoch()).value;
  }

  add(claim: Claim): void {
    this.size++;
    claim.place = claim.epoch.claims.push(claim);
    if (claim.parent) this.#askForLoan(claim);
  }

  remove(claim: Claim): void {
    if (!claim.place) return;
    this.size--;
    claim.epoch.claims.remove(claim.place);
    if (claim.loan) {
      claim.parent!.subtasks!.remove(claim.loan);
      this.review(claim.parent!);
    }
    claim.place = claim.loan = undefined;
  }

  /** The next claim that can have its parent's slot. */
  borrower(): Claim | undefined {
    return this.#lenders.peek()?.subtasks!.peek();
  }

  /** The next claim to a slot of its own. A barrier comes up only when the pool is `empty`. */
  head(empty: boolean): Claim | undefined {
    const epochs = this.#epochs;
    while (empty && epochs.size > 1 && epochs.peek()!.open + epochs.peek()!.claims.size === 0) epochs.shift();
    return epochs.peek()!.claims.peek();
  }

  /** Call this when a lease has lent its slot, got it back or ended. */
  review(lease: Lease): void {
    const { subtasks } = lease;
    if (!subtasks) return;
    if (lease.live && !lease.borrower && subtasks.size > 0) lease.lending ??= this.#lenders.push(lease);
    else if (lease.lending) {
      this.#lenders.remove(lease.lending);
      lease.lending = undefined;
    }
    // Whoever waited for the parent may now be waiting for its subtasks.
    for (let claim; !lease.live && (claim = subtasks.peek()); this.#askForLoan(claim)) subtasks.remove(claim.loan!);
  }

  #askForLoan(claim: Claim): void {
    const parent = (claim.parent = claim.parent!.nearestLive());
    claim.loan = parent && (parent.subtasks ??= new Levels()).push(claim);
    if (parent) this.review(parent);
  }
}
