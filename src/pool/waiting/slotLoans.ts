import type { Linked } from '../../queues/intrusiveList.js';
import { PriorityList } from '../../queues/priorityList.js';
import { FifoQueue } from '../../queues/fifoQueue.js';
import type { QueueEntry } from '../../queues/queueEntry.js';
import type { PoolLease } from '../running/lease.js';

interface LoanRequest<T> extends Linked<LoanRequest<T>> {
  readonly waiter: T;
  readonly priority: number;
  readonly lender: Lender<T>;
}

interface Lender<T> {
  readonly lease: PoolLease;
  readonly requests: PriorityList<LoanRequest<T>>;
  /**
   * The lender's entry in the queue of ready lenders. It is set while the lender's slot is free to be lent, and a
   * subtask wants that slot.
   */
  ready: QueueEntry<Lender<T>> | undefined;
}

/**
 * Lets a subtask run in the slot of the task that started it. Without that, tasks that fill a pool and wait for their
 * subtasks would deadlock.
 */
export class SlotLoans<T> {
  readonly #requests = new Map<T, LoanRequest<T>>();
  readonly #lenders = new Map<PoolLease, Lender<T>>();
  readonly #ready = new FifoQueue<Lender<T>>();

  /** The next waiting subtask that can borrow the slot of its parent, or of its nearest running ancestor. */
  get borrower(): T | undefined {
    return this.#ready.peek()?.requests.peek()!.waiter;
  }

  ask(waiter: T, parent: PoolLease, priority: number): void {
    const lease = parent.nearestRunning();
    if (!lease) return;
    const lender = this.#lenders.get(lease) ?? { lease, requests: new PriorityList(), ready: undefined };
    const request = { waiter, priority, lender, previous: undefined, next: undefined };
    this.#lenders.set(lease, lender);
    this.#requests.set(waiter, request);
    lender.requests.push(request, priority);
    this.#updateReadiness(lender);
  }

  withdraw(waiter: T): void {
    const request = this.#requests.get(waiter);
    if (!request) return;
    this.#requests.delete(waiter);
    request.lender.requests.remove(request, request.priority);
    this.#updateReadiness(request.lender);
  }

  /**
   * Updates whether a lease can lend its slot and, if its attempt has ended, passes the requests of its subtasks on to
   * an ancestor. Call this when the lease has lent its slot, got the slot back or ended.
   */
  review(lease: PoolLease | undefined): void {
    const lender = lease && this.#lenders.size > 0 ? this.#lenders.get(lease) : undefined;
    if (!lender) return;
    this.#updateReadiness(lender);
    // If the lender has ended, its subtasks ask its nearest running ancestor instead, which may be waiting for them.
    for (let request; !lender.lease.running && (request = lender.requests.peek());) {
      this.withdraw(request.waiter);
      this.ask(request.waiter, lender.lease, request.priority);
    }
  }

  #updateReadiness(lender: Lender<T>): void {
    if (lender.requests.size === 0) this.#lenders.delete(lender.lease);
    if (lender.requests.size > 0 && lender.lease.canLend) lender.ready ??= this.#ready.push(lender);
    else if (lender.ready) {
      this.#ready.remove(lender.ready);
      lender.ready = undefined;
    }
  }
}
