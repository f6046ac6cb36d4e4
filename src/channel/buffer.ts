import { Heap } from '../queues/heap.js';
import { FifoQueue } from '../queues/fifoQueue.js';
import type { QueueEntry } from '../queues/queueEntry.js';
import type { Scope } from '../scope/scope.js';

/** A value, with its key and its sender's scope. */
export interface Parcel<A> {
  readonly value: A;
  readonly key: unknown;
  readonly scope: Scope;
}

interface Spot<A> {
  parcel: Parcel<A>;
  readonly age: number;
  byAge?: QueueEntry<Spot<A>> | undefined;
  byRank?: QueueEntry<Spot<A>> | undefined;
}

/** The values that wait in a channel, by age, by the order of receiving, and by key. */
export class Buffer<A> {
  readonly #byAge = new FifoQueue<Spot<A>>();
  readonly #byRank: Heap<Spot<A>> | undefined;
  readonly #byKey: Map<unknown, Spot<A>> | undefined;
  #ages = 0;

  constructor(
    readonly order: 'fifo' | 'lifo' | ((a: A, b: A) => number),
    keyed: boolean,
  ) {
    if (keyed) this.#byKey = new Map();
    if (typeof order === 'function')
      this.#byRank = new Heap((a, b) => order(a.parcel.value, b.parcel.value) || a.age - b.age);
  }

  get size(): number {
    return this.#byAge.size;
  }

  get oldest(): Spot<A> | undefined {
    return this.#byAge.peek();
  }

  get next(): Spot<A> | undefined {
    return this.order === 'lifo' ? this.#byAge.peekLast() : (this.#byRank ?? this.#byAge).peek();
  }

  has(key: unknown): boolean {
    return this.#byKey?.has(key) ?? false;
  }

  /** Returns the parcel that this one replaces, if any. */
  put(parcel: Parcel<A>): Parcel<A> | undefined {
    const known = this.#byKey?.get(parcel.key);
    const replaced = known?.parcel;
    if (known?.byRank) this.#byRank!.remove(known.byRank);
    const spot: Spot<A> = known ?? { parcel, age: this.#ages++, byAge: undefined, byRank: undefined };
    spot.parcel = parcel;
    spot.byAge ??= this.#byAge.push(spot);
    spot.byRank = this.#byRank?.push(spot);
    this.#byKey?.set(parcel.key, spot);
    return replaced;
  }

  take(spot: Spot<A>): Parcel<A> {
    this.#byAge.remove(spot.byAge!);
    this.#byRank?.remove(spot.byRank!);
    this.#byKey?.delete(spot.parcel.key);
    spot.byAge = undefined;
    return spot.parcel;
  }

  /** In the order of receiving. */
  toArray(): Spot<A>[] {
    const spots = (this.#byRank ?? this.#byAge).toArray();
    return this.order === 'lifo' ? spots.reverse() : spots;
  }
}
