import type { Linked } from '../../queues/intrusiveList.js';
import { PriorityList } from '../../queues/priorityList.js';
import { FifoQueue } from '../../queues/fifoQueue.js';
import type { PoolLease } from '../running/lease.js';
import { SlotLoans } from './slotLoans.js';
import type { StartRequest } from '../limits/rule.js';

/** The work between two barriers. A barrier is the first of its epoch. */
export interface BarrierEpoch {
  readonly waiters: PriorityList<Waiter>;
  /** Its calls that have not ended, be they queued, delayed or running. */
  calls: number;
}

/** A request that waits in the line. A call is its own claim, and a mapper has one for whichever input is next. */
export interface Waiter extends StartRequest, Linked<Waiter> {
  /** The attempt whose subtask this is. */
  readonly parent: PoolLease | undefined;
  /** Set by the line, while the claim is in it. Its priority must not change meanwhile. */
  waitsIn: BarrierEpoch | undefined;
  /** How many of a mapper's inputs are in backoff. They keep their part of its limit, which is thus in use. */
  readonly inBackoff?: number;
  /** It could start now. */
  takeTurn(): void;
}

/** The order of admission: by epoch, priority and arrival. A subtask also waits for the loan of its parent's slot. */
export class WaitQueue {
  size = 0;
  readonly loans = new SlotLoans<Waiter>();
  readonly #epochs = new FifoQueue<BarrierEpoch>();

  constructor() {
    this.#beginEpoch();
  }

  /** A subtask belongs with its parent, and whatever runs is of the first epoch. */
  epochFor(parent: PoolLease | undefined): BarrierEpoch {
    return (parent?.nearestRunning() ? this.#epochs.peek() : this.#epochs.peekLast())!;
  }

  /** A barrier waits for a call until it is closed. */
  openCall(parent: PoolLease | undefined, isBarrier: boolean): BarrierEpoch {
    const epoch = isBarrier ? this.#beginEpoch() : this.epochFor(parent);
    epoch.calls++;
    return epoch;
  }

  closeCall(epoch: BarrierEpoch): void {
    epoch.calls--;
  }

  add(claim: Waiter, epoch: BarrierEpoch, first = false): void {
    this.size++;
    claim.waitsIn = epoch;
    epoch.waiters.push(claim, claim.terms.priority, first);
    if (claim.parent) this.loans.ask(claim, claim.parent, claim.terms.priority);
  }

  remove(claim: Waiter): void {
    if (!claim.waitsIn) return;
    this.size--;
    claim.waitsIn.waiters.remove(claim, claim.terms.priority);
    claim.waitsIn = undefined;
    if (claim.parent) this.loans.withdraw(claim);
  }

  /**
   * The next claim to a slot of its own. A barrier comes up only when the pool is `empty`.
   *
   * @param untriedFirst Whether a task that has not been tried goes before a retry.
   */
  head(empty: boolean, untriedFirst: boolean): Waiter | undefined {
    const epochs = this.#epochs;
    while (empty && epochs.size > 1 && epochs.peek()!.calls + epochs.peek()!.waiters.size === 0) epochs.shift();
    const { waiters } = epochs.peek()!;
    const first = waiters.peek();
    if (!untriedFirst || first?.kind !== 'task') return first;
    return waiters.find(({ kind, untried }) => untried && kind === 'task') ?? first;
  }

  #beginEpoch(): BarrierEpoch {
    return this.#epochs.push({ waiters: new PriorityList(), calls: 0 }).value;
  }
}
