import { FifoQueue } from '../../queues/fifoQueue.js';
import { Heap } from '../../queues/heap.js';
import type { Line, Parking, Ticket } from './types.js';

/** The order of the pool's own queue: by barrier epoch, then by priority, then by arrival. Negative if `a` is first. */
export const compareTickets = (a: Ticket, b: Ticket): number =>
  a.epoch - b.epoch || b.terms.priority - a.terms.priority || a.arrival - b.arrival;

/** The tasks that wait under one key, in its three lines. A line is made when it is first needed. */
export class ParkedTasks {
  size = 0;
  #first: Heap<Ticket> | undefined;
  #retry: Heap<Ticket> | undefined;
  #nested: FifoQueue<Ticket> | undefined;

  /** The task whose turn it is in a line that has an order. */
  peek(line: 'first' | 'retry'): Ticket | undefined {
    return (line === 'first' ? this.#first : this.#retry)?.peek();
  }

  /** The nested line has no order of its own, as any of its tasks may be the one that can start. */
  nested(): Ticket[] {
    return this.#nested?.toArray() ?? [];
  }

  add(ticket: Ticket, lacksSlot: boolean): void {
    const { line } = ticket;
    const parking: Parking = { line, entry: this.#queueFor(line).push(ticket), lacksSlot };
    ticket.parked = parking;
    ticket.parkingChanged(parking, 1);
    this.size++;
  }

  remove(ticket: Ticket): void {
    const parking = ticket.parked!;
    this.#queueFor(parking.line).remove(parking.entry);
    ticket.parked = undefined;
    ticket.parkingChanged(parking, -1);
    this.size--;
  }

  #queueFor(line: Line): Heap<Ticket> | FifoQueue<Ticket> {
    if (line === 'nested') return (this.#nested ??= new FifoQueue());
    return line === 'first' ? (this.#first ??= new Heap(compareTickets)) : (this.#retry ??= new Heap(compareTickets));
  }
}
