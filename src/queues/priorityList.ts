import { IntrusiveList, type Linked } from './intrusiveList.js';
import { Heap } from './heap.js';
import type { QueueEntry } from './queueEntry.js';

interface Level<T extends Linked<T>> {
  readonly priority: number;
  readonly items: IntrusiveList<T>;
}

/**
 * Highest priority first, with ties in arrival order: a chain for each priority. The highest is at hand and any others
 * are in a heap, so where there is one priority this costs what a chain does.
 */
export class PriorityList<T extends Linked<T>> {
  size = 0;
  /** It is empty only if all are. */
  #top: Level<T> = { priority: 0, items: new IntrusiveList() };
  readonly #lower = new Heap<Level<T>>((a, b) => b.priority - a.priority);
  readonly #places = new Map<number, QueueEntry<Level<T>>>();

  /** @param first Whether it goes before the others of its priority. */
  push(item: T, priority: number, first = false): void {
    const { items } = priority === this.#top.priority ? this.#top : this.#open(priority);
    if (first) items.unshift(item);
    else items.push(item);
    this.size++;
  }

  peek(): T | undefined {
    return this.#top.items.first;
  }

  /** The first that `accepts`, by priority and then by arrival. */
  find(accepts: (item: T) => boolean): T | undefined {
    const first = this.#top.items.find(accepts);
    if (first) return first;
    for (const { items } of this.#lower.toArray()) {
      const found = items.find(accepts);
      if (found) return found;
    }
    return undefined;
  }

  /** `item` must be here, with this priority. */
  remove(item: T, priority: number): void {
    const level = priority === this.#top.priority ? this.#top : this.#places.get(priority)!.value;
    level.items.remove(item);
    this.size--;
    if (level.items.size === 0 && this.size > 0) this.#close(level);
  }

  #open(priority: number): Level<T> {
    const top = this.#top;
    const known = this.#places.get(priority);
    if (known) return known.value;
    const level = { priority, items: new IntrusiveList<T>() };
    const lower = priority < top.priority ? level : top;
    if (this.size > 0) this.#places.set(lower.priority, this.#lower.push(lower));
    if (this.size === 0 || lower === top) this.#top = level;
    return level;
  }

  #close(level: Level<T>): void {
    if (level === this.#top) level = this.#top = this.#lower.peek()!;
    this.#lower.remove(this.#places.get(level.priority)!);
    this.#places.delete(level.priority);
  }
}
