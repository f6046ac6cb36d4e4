import { byPriority, Heap } from './heap.js';
import { List } from './list.js';
import type { Place } from './queue.js';

class Level<T> extends List<T> {
  place: Place<Level<T>> | undefined;

  constructor(readonly priority: number) {
    super();
  }
}

/**
 * Highest priority first, with ties in arrival order: a list for each priority, in a heap. Most queues have few
 * priorities, and then every change is O(1). A value's priority must not change while it is here.
 */
export class Levels<T extends { readonly priority: number }> {
  size = 0;
  readonly #byPriority = new Map<number, Level<T>>();
  readonly #levels = new Heap<Level<T>>(byPriority);

  push(value: T): Place<T> {
    let level = this.#byPriority.get(value.priority);
    if (!level) {
      this.#byPriority.set(value.priority, (level = new Level(value.priority)));
      level.place = this.#levels.push(level);
    }
    this.size++;
    return level.push(value);
  }

  peek(): T | undefined {
    return this.#levels.peek()?.peek();
  }

  remove(place: Place<T>): void {
    const level = this.#byPriority.get(place.value.priority)!;
    level.remove(place);
    this.size--;
    if (level.size > 0) return;
    this.#byPriority.delete(level.priority);
    this.#levels.remove(level.place!);
  }
}
