import { Heap } from '../queues/heap.js';
import type { QueueEntry } from '../queues/queueEntry.js';
import type { Clock, Timer } from './clock.js';

interface Item<T> {
  readonly time: number;
  readonly value: T;
  readonly name: { readonly key: unknown } | undefined;
}

/** Values that are due at dates, earliest first, with one timer for the earliest. */
export class Agenda<T> {
  #items = new Heap<Item<T>>((a, b) => a.time - b.time);
  readonly #byKey = new Map<unknown, QueueEntry<Item<T>>>();
  #timer: Timer | undefined;
  #timerFor: number | undefined;
  /** The date for which the timer last fired. It is believed, even if the calendar lags. */
  #reached = -Infinity;

  constructor(
    readonly clock: Clock,
    readonly calendar: { now(): number },
    readonly onDue: () => void,
  ) {}

  get size(): number {
    return this.#items.size;
  }

  /** Even a value that is overdue waits for the timer, so that a burst of them comes out in order. */
  add(time: number, value: T, name?: { readonly key: unknown }): void {
    const place = this.#items.push({ time, value, name });
    if (name) this.#byKey.set(name.key, place);
    this.#arm();
  }

  remove(key: unknown): void {
    const place = this.#byKey.get(key);
    if (!place) return;
    this.#byKey.delete(key);
    this.#items.remove(place);
    this.#arm();
  }

  /** Call it until it gives nothing, which sets the timer again. */
  takeDue(): T | undefined {
    const first = this.#items.peek();
    if (!first || (first.time > this.#reached && first.time > this.calendar.now())) {
      this.#reached = -Infinity;
      this.#arm();
      return undefined;
    }
    if (first.name) this.#byKey.delete(first.name.key);
    return this.#items.shift()!.value;
  }

  clear(): void {
    this.#items = new Heap(() => 0);
    this.#byKey.clear();
    this.#arm();
  }

  #arm(): void {
    const time = this.#items.peek()?.time;
    if (time === this.#timerFor) return;
    this.#timer?.cancel();
    this.#timerFor = time;
    if (time === undefined) return;
    this.#timer = this.clock.after(time - this.calendar.now(), () => {
      this.#timerFor = undefined;
      this.#reached = time;
      this.onDue();
    });
  }
}
