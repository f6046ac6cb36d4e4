import { Heap } from '../../queues/heap.js';
import type { Line, Parking, Ticket } from './types.js';

/** The order of the pool's own queue: by barrier epoch, then by priority, then by arrival. Negative if `a` is first. */
export const compareTickets = (a: Ticket, b: Ticket): number =>
  a.epoch - b.epoch || b.terms.priority - a.terms.priority || a.arrival - b.arrival;

/** The tasks that wait under one key, by their lines. A line exists only while it has a task. */
export class ParkedTasks {
  size = 0;
  #lines: Map<Line, Heap<Ticket>> | undefined;

  /** The lines that have a task. That of first attempts comes last, for tasks that have begun should end first. */
  lines(): Line[] {
    const lines = [...(this.#lines?.keys() ?? [])];
    return lines.sort((a, b) => Number(a === 'first') - Number(b === 'first'));
  }

  /** The task whose turn it is in a line. */
  peek(line: Line): Ticket | undefined {
    return this.#lines?.get(line)?.peek();
  }

  add(ticket: Ticket, lacksSlot: boolean): void {
    const { line } = ticket;
    const tasks = (this.#lines ??= new Map<Line, Heap<Ticket>>()).get(line) ?? new Heap(compareTickets);
    const parking: Parking = { line, entry: tasks.push(ticket), lacksSlot };
    this.#lines.set(line, tasks);
    ticket.parked = parking;
    ticket.parkingChanged(parking, 1);
    this.size++;
  }

  remove(ticket: Ticket): void {
    const parking = ticket.parked!;
    const tasks = this.#lines!.get(parking.line)!;
    tasks.remove(parking.entry);
    if (tasks.size === 0) this.#lines!.delete(parking.line);
    ticket.parked = undefined;
    ticket.parkingChanged(parking, -1);
    this.size--;
  }
}
