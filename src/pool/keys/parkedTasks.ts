import { Heap } from '../../queues/heap.js';
import type { Line, Parking, Ticket } from './types.js';

/**
 * Orders tasks as the pool's own queue does: those from before a `pool.barrier` first, then by priority, then by
 * arrival. Negative if `a` is first.
 */
export const compareTickets = (a: Ticket, b: Ticket): number =>
  a.epoch - b.epoch || b.taskOptions.priority - a.taskOptions.priority || a.arrival - b.arrival;

/**
 * The tasks that wait outside the pool's queue until one key admits them. They are in a separate heap for each `Line`,
 * such as first attempts or retries. A heap exists only while it has a task.
 */
export class ParkedTasks {
  size = 0;
  #lines: Map<Line, Heap<Ticket>> | undefined;

  /** The waiting lines that have a task. First attempts come last, so that tasks that have begun can end first. */
  lines(): Line[] {
    const lines = [...(this.#lines?.keys() ?? [])];
    return lines.sort((a, b) => Number(a === 'first') - Number(b === 'first'));
  }

  /** The first task of one waiting line. */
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
