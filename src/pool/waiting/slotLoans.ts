import type { Linked } from '../../queues/intrusiveList.js';
import { PriorityList } from '../../queues/priorityList.js';
import { FifoQueue } from '../../queues/fifoQueue.js';
import type { QueueEntry } from '../../queues/queueEntry.js';
import type { PoolLease } from '../running/lease.js';

interface LoanRequest<T> extends Linked<LoanRequest<T>> {
  readonly claim: T;
  readonly priority: number;
  readonly lender: Lender<T>;
}

interface Lender<T> {
  readonly lease: PoolLease;
  readonly requests: PriorityList<LoanRequest<T>>;
  /** Its place among those that have their slot to lend. */
  ready: QueueEntry<Lender<T>> | undefined;
}

/** Which waiting subtask may borrow the slot of the attempt above it. */
export class SlotLoans<T> {
  readonly #requests = new Map<T, LoanRequest<T>>();
  readonly #lenders = new Map<PoolLease, Lender<T>>();
  readonly #ready = new FifoQueue<Lender<T>>();

  /** The next claim that can have a slot on loan. */
  get borrower(): T | undefined {
    return this.#ready.peek()?.requests.peek()!.claim;
  }

  ask(claim: T, parent: PoolLease, priority: number): void {
    const lease = parent.nearestRunning();
    if (!lease) return;
    const lender = this.#lenders.get(lease) ?? { lease, requests: new PriorityList(), ready: undefined };
    const wish = { claim, priority, lender, previous: undefined, next: undefined };
    this.#lenders.set(lease, lender);
    this.#requests.set(claim, wish);
    lender.requests.push(wish, priority);
    this.#rank(lender);
  }

  withdraw(claim: T): void {
    const wish = this.#requests.get(claim);
    if (!wish) return;
    this.#requests.delete(claim);
    wish.lender.requests.remove(wish, wish.priority);
    this.#rank(wish.lender);
  }

  /** Call this when a lease has lent its slot, got it back or ended. */
  review(lease: PoolLease | undefined): void {
    const lender = lease && this.#lenders.size > 0 ? this.#lenders.get(lease) : undefined;
    if (!lender) return;
    this.#rank(lender);
    // Whoever waited for the parent may now be waiting for its subtasks.
    for (let wish; !lender.lease.running && (wish = lender.requests.peek());) {
      this.withdraw(wish.claim);
      this.ask(wish.claim, lender.lease, wish.priority);
    }
  }

  #rank(lender: Lender<T>): void {
    if (lender.requests.size === 0) this.#lenders.delete(lender.lease);
    if (lender.requests.size > 0 && lender.lease.canLend) lender.ready ??= this.#ready.push(lender);
    else if (lender.ready) {
      this.#ready.remove(lender.ready);
      lender.ready = undefined;
    }
  }
}
