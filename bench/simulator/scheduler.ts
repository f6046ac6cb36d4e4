import { type SchedulerAction, type SchedulerLike, Subscription } from 'rxjs';

interface Event {
  readonly time: number;
  readonly order: number;
  readonly fire: () => void;
}

const before = (a: Event, b: Event): boolean => (a.time - b.time || a.order - b.order) < 0;

/** Virtual time on a binary heap. RxJS's `VirtualTimeScheduler` sorts all its actions on each insert. */
export class HeapScheduler implements SchedulerLike {
  readonly #heap: Event[] = [];
  #time = 0;
  #order = 0;

  now(): number {
    return this.#time;
  }

  /** Runs `work` once: unlike an RxJS action, it cannot schedule itself again. */
  schedule<T>(work: (this: SchedulerAction<T>, state: T) => void, delay = 0, state?: T): Subscription {
    const action = new Subscription() as SchedulerAction<T>;
    this.after(delay, () => action.closed || work.call(action, state as T));
    return action;
  }

  after(delay: number, fire: () => void): void {
    const heap = this.#heap;
    const event = { time: this.#time + delay, order: this.#order++, fire };
    let at = heap.length;
    for (let parent; at > 0 && before(event, heap[(parent = (at - 1) >> 1)]!); at = parent) heap[at] = heap[parent]!;
    heap[at] = event;
  }

  runUntil(time: number): void {
    while (this.#heap[0] && this.#heap[0].time < time) {
      const event = this.#pop();
      this.#time = event.time;
      event.fire();
    }
    this.#time = time;
  }

  #pop(): Event {
    const heap = this.#heap;
    const first = heap[0]!;
    const last = heap.pop()!;
    let at = 0;
    for (let child = 1; child < heap.length; at = child, child = 2 * at + 1) {
      if (child + 1 < heap.length && before(heap[child + 1]!, heap[child]!)) child++;
      if (!before(heap[child]!, last)) break;
      heap[at] = heap[child]!;
    }
    if (heap.length > 0) heap[at] = last;
    return first;
  }
}
