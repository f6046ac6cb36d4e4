import { Chain, type Linked } from './chain.js';
import { byPriority, Heap } from './heap.js';
import type { Place } from './queue.js';

interface Level<T extends Linked<T>> {
  readonly priority: number;
  readonly items: Chain<T>;
}

/**
 * Highest priority first, with ties in arrival order: a chain for each priority, in a heap. Most queues have few
 * priorities, and then every change is O(1).
 */
export class Levels<T extends Linked<T>> {
  size = 0;
  readonly #byPriority = new Map<number, Place<Level<T>>>();
  readonly #levels = new Heap<Level<T>>(byPriority);

  /** @param first Whether it goes before the others of its priority. */
  push(item: T, priority: number, first = false): void {
    let level = this.#byPriority.get(priority);
    if (!level) this.#byPriority.set(priority, (level = this.#levels.push({ priority, items: new Chain() })));
    if (first) level.value.items.unshift(item);
    else level.value.items.push(item);
    this.size++;
  }

  peek(): T | undefined {
    return this.#levels.peek()?.items.first;
  }

  /** `item` must be here, with this priority. */
  remove(item: T, priority: number): void {
    const level = this.#byPriority.get(priority)!;
    level.value.items.remove(item);
    this.size--;
    if (level.value.items.size > 0) return;
    this.#byPriority.delete(priority);
    this.#levels.remove(level);
  }
}
