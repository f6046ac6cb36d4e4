import { IntrusiveList, type Linked } from '../../queues/intrusiveList.js';
import type { ConcurrencyLimit } from './concurrencyLimit.js';
import type { Resource } from './resourcePool.js';
import { LATER, NOW, type StartRequest, type StartRule } from './rule.js';

/** A part of the limit that is in use, with its resource. An attempt and the subtasks that borrow from it share one. */
export interface Slot<User extends Linked<User>> extends Linked<Slot<User>> {
  readonly number: number;
  readonly weight: number;
  readonly resource: Resource | undefined;
  /** The attempts in it. Each has lent it to the next. */
  readonly users: IntrusiveList<User>;
  /** An attempt was abandoned here, and may still be using the resource. */
  spoiled: boolean;
}

/** A pool's account of its limit. */
export class PoolSlots<User extends Linked<User>> implements StartRule {
  readonly taken = new IntrusiveList<Slot<User>>();
  /** The sum of their weights. */
  used = 0;
  #barrier = false;
  readonly #freeNumbers: number[] = [];

  constructor(readonly limit: ConcurrencyLimit) {}

  /** An empty pool fits anything, so a task that is heavier than the limit runs alone. */
  readyAt({ terms }: StartRequest, borrows: boolean): number {
    const fits = this.used === 0 || (!this.#barrier && this.used + terms.weight <= this.limit.value);
    return fits || borrows ? NOW : LATER;
  }

  take({ kind, terms: { weight } }: StartRequest, resource: Resource | undefined): Slot<User> {
    const free = this.#freeNumbers;
    // Once the limit has shrunk, some free numbers lie above it. The lowest never does.
    if (free.length > 0 && free[free.length - 1]! >= this.limit.value) free.sort((a, b) => b - a);
    const number = free.pop() ?? this.taken.size;
    const users = new IntrusiveList<User>();
    const slot = { number, weight, resource, users, spoiled: false, previous: undefined, next: undefined };
    this.taken.push(slot);
    this.used += weight;
    this.#barrier = kind === 'barrier';
    return slot;
  }

  enter(slot: Slot<User>, user: User): void {
    slot.users.push(user);
  }

  /** The attempts in all slots. */
  users(): User[] {
    return this.taken.toArray().flatMap(({ users }) => users.toArray());
  }

  /** Says whether that has freed the slot. */
  leave(slot: Slot<User>, user: User, abandoned: boolean): boolean {
    const { users } = slot;
    users.remove(user);
    slot.spoiled ||= abandoned;
    if (users.size > 0) return false;
    this.taken.remove(slot);
    this.used -= slot.weight;
    this.#freeNumbers.push(slot.number);
    return true;
  }
}
