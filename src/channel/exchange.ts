import { FifoQueue } from '../queues/fifoQueue.js';
import type { QueueEntry } from '../queues/queueEntry.js';
import type { Buffer, Parcel } from './buffer.js';

/** A `send` that waits for room. */
export interface Sender<A> {
  readonly parcel: Parcel<A>;
  place?: QueueEntry<Sender<A>> | undefined;
  settle(accepted: boolean): void;
}

/** A `receive` that waits, or a subscriber that has room. It is out of the line when either method is called. */
export interface Taker<A> {
  place?: QueueEntry<Taker<A>> | undefined;
  give(parcel: Parcel<A>): void;
  /** The channel is closed and empty. */
  end(): void;
}

/** Brings a channel's senders, buffer and takers together, each in arrival order, in a loop that may be re-entered. */
export class Exchange<A> {
  closed = false;
  readonly #senders = new FifoQueue<Sender<A>>();
  /** How many senders wait with each key. A newer value must not pass them, or theirs would replace it later. */
  readonly #waitingKeys = new Map<unknown, number>();
  readonly #takers = new FifoQueue<Taker<A>>();
  readonly #dropped = new FifoQueue<[A, 'overflow' | 'replaced']>();
  #draining = false;

  constructor(
    readonly buffer: Buffer<A>,
    readonly capacity: number,
    readonly dropsOldest: boolean,
    readonly onDrop: (value: A, reason: 'overflow' | 'replaced') => void,
  ) {}

  /** Takes the parcel if that needs no waiting. */
  offer(parcel: Parcel<A>): boolean {
    const { buffer } = this;
    if (this.closed || this.#waitingKeys.has(parcel.key)) return false;
    // A taker that is ready is as good as room.
    const room = this.capacity + this.#takers.size;
    const fits = buffer.has(parcel.key) || (buffer.size < room && this.#senders.size === 0);
    if (!fits && !this.dropsOldest) return false;
    this.#put(parcel);
    if (!fits) this.#dropped.push([buffer.take(buffer.oldest!).value, 'overflow']);
    this.drain();
    return true;
  }

  /** The next parcel, if there is one. Call `drain` afterwards. */
  take(): Parcel<A> | undefined {
    const { buffer } = this;
    if (buffer.size === 0 && this.#senders.size > 0) this.#admit(this.#senders.peek()!);
    const parcel = buffer.next && buffer.take(buffer.next);
    this.#refill();
    return parcel;
  }

  addSender(sender: Sender<A>): void {
    sender.place = this.#senders.push(sender);
    this.#count(sender, 1);
  }

  removeSender(sender: Sender<A>, accepted: boolean): void {
    this.#senders.remove(sender.place!);
    this.#count(sender, -1);
    sender.settle(accepted);
  }

  addTaker(taker: Taker<A>): void {
    taker.place ??= this.#takers.push(taker);
    this.drain();
  }

  removeTaker(taker: Taker<A>): void {
    if (taker.place) this.#takers.remove(taker.place);
    taker.place = undefined;
  }

  close(): void {
    this.closed = true;
    for (const sender of this.#senders.toArray()) this.removeSender(sender, false);
  }

  drain(): void {
    this.#refill();
    if (this.#draining) return;
    this.#draining = true;
    while (this.#step());
    this.#draining = false;
  }

  #step(): boolean {
    const dropped = this.#dropped.shift();
    if (dropped) {
      this.onDrop(...dropped);
      return true;
    }
    const taker = this.#takers.peek();
    const parcel = taker && this.take();
    if (!taker || !(parcel ?? this.closed)) return false;
    this.removeTaker(taker);
    if (parcel) taker.give(parcel);
    else taker.end();
    return true;
  }

  #refill(): void {
    const { buffer, capacity } = this;
    for (let first; (first = this.#senders.peek()) && (buffer.size < capacity || buffer.has(first.parcel.key));) {
      this.#admit(first);
    }
  }

  #admit(sender: Sender<A>): void {
    this.removeSender(sender, true);
    this.#put(sender.parcel);
  }

  #put(parcel: Parcel<A>): void {
    const replaced = this.buffer.put(parcel);
    if (replaced) this.#dropped.push([replaced.value, 'replaced']);
  }

  #count({ parcel }: Sender<A>, change: number): void {
    const count = (this.#waitingKeys.get(parcel.key) ?? 0) + change;
    if (count > 0) this.#waitingKeys.set(parcel.key, count);
    else this.#waitingKeys.delete(parcel.key);
  }
}
