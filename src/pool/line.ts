import type { Linked } from '../queues/intrusiveList.js';
import { PriorityList } from '../queues/priorityList.js';
import { FifoQueue } from '../queues/fifoQueue.js';
import type { PoolLease } from './lease.js';
import { Loans } from './loans.js';
import type { Request } from './rule.js';

/** The work between two barriers. A barrier is the first of its epoch. */
export interface Epoch {
  readonly claims: PriorityList<Claim>;
  /** Its calls that have not ended, be they queued, delayed or running. */
  calls: number;
}

/** A request that waits in the line. A call is its own claim, and a mapper has one for whichever input is next. */
export interface Claim extends Request, Linked<Claim> {
  /** The attempt whose subtask this is. */
  readonly parent: PoolLease | undefined;
  /** Set by the line, while the claim is in it. Its priority must not change meanwhile. */
  waitsIn: Epoch | undefined;
  /** How many of a mapper's inputs are in backoff. They keep their part of its limit, which is thus in use. */
  readonly inBackoff?: number;
  /** It could start now. */
  turn(): void;
}

/** The order of admission: by epoch, priority and arrival. A subtask also waits for the loan of its parent's slot. */
export class Line {
  size = 0;
  readonly loans = new Loans<Claim>();
  readonly #epochs = new FifoQueue<Epoch>();

  constructor() {
    this.#divide();
  }

  /** A subtask belongs with its parent, and whatever runs is of the first epoch. */
  epochFor(parent: PoolLease | undefined): Epoch {
    return (parent?.nearestRunning() ? this.#epochs.peek() : this.#epochs.peekLast())!;
  }

  /** A barrier waits for a call until it is closed. */
  openCall(parent: PoolLease | undefined, isBarrier: boolean): Epoch {
    const epoch = isBarrier ? this.#divide() : this.epochFor(parent);
    epoch.calls++;
    return epoch;
  }

  closeCall(epoch: Epoch): void {
    epoch.calls--;
  }

  add(claim: Claim, epoch: Epoch, first = false): void {
    this.size++;
    claim.waitsIn = epoch;
    epoch.claims.push(claim, claim.terms.priority, first);
    if (claim.parent) this.loans.ask(claim, claim.parent, claim.terms.priority);
  }

  remove(claim: Claim): void {
    if (!claim.waitsIn) return;
    this.size--;
    claim.waitsIn.claims.remove(claim, claim.terms.priority);
    claim.waitsIn = undefined;
    if (claim.parent) this.loans.withdraw(claim);
  }

  /**
   * The next claim to a slot of its own. A barrier comes up only when the pool is `empty`.
   *
   * @param untriedFirst Whether a task that has not been tried goes before a retry.
   */
  head(empty: boolean, untriedFirst: boolean): Claim | undefined {
    const epochs = this.#epochs;
    while (empty && epochs.size > 1 && epochs.peek()!.calls + epochs.peek()!.claims.size === 0) epochs.shift();
    const { claims } = epochs.peek()!;
    const first = claims.peek();
    if (!untriedFirst || first?.kind !== 'task') return first;
    return claims.find(({ kind, untried }) => untried && kind === 'task') ?? first;
  }

  #divide(): Epoch {
    return this.#epochs.push({ claims: new PriorityList(), calls: 0 }).value;
  }
}
