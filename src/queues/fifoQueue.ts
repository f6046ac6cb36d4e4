import { IntrusiveList, type Linked } from './intrusiveList.js';
import type { QueueEntry } from './queueEntry.js';

interface Link<T> extends QueueEntry<T>, Linked<Link<T>> {}

/** First in, first out, and O(1) for every change, for values of any kind. */
export class FifoQueue<T> {
  readonly #links = new IntrusiveList<Link<T>>();

  get size(): number {
    return this.#links.size;
  }

  push(value: T): QueueEntry<T> {
    const link: Link<T> = { value, previous: undefined, next: undefined };
    this.#links.push(link);
    return link;
  }

  peek(): T | undefined {
    return this.#links.first?.value;
  }

  peekLast(): T | undefined {
    return this.#links.last?.value;
  }

  shift(): T | undefined {
    const { first } = this.#links;
    if (first) this.#links.remove(first);
    return first?.value;
  }

  remove(place: QueueEntry<T>): void {
    this.#links.remove(place as Link<T>);
  }

  find(accepts: (value: T) => boolean): T | undefined {
    return this.#links.find((link) => accepts(link.value))?.value;
  }

  toArray(): T[] {
    return this.#links.toArray().map((link) => link.value);
  }
}
