import type { Place, Queue } from './queue.js';

interface Link<T> extends Place<T> {
  previous: Link<T> | undefined;
  next: Link<T> | undefined;
}

/** First in, first out, and O(1) for every change: a doubly linked list. */
export class List<T> implements Queue<T> {
  size = 0;
  #first: Link<T> | undefined;
  #last: Link<T> | undefined;

  push(value: T): Place<T> {
    const link: Link<T> = { value, previous: this.#last, next: undefined };
    if (this.#last) this.#last.next = link;
    else this.#first = link;
    this.#last = link;
    this.size++;
    return link;
  }

  peek(): T | undefined {
    return this.#first?.value;
  }

  peekLast(): T | undefined {
    return this.#last?.value;
  }

  shift(): T | undefined {
    const first = this.#first;
    if (first) this.remove(first);
    return first?.value;
  }

  remove(place: Place<T>): void {
    const link = place as Link<T>;
    const { previous, next } = link;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    // A dead link that still pointed on would keep its successors alive until the next full collection.
    link.previous = link.next = undefined;
    this.size--;
  }

  find(accepts: (value: T) => boolean): T | undefined {
    let link = this.#first;
    while (link && !accepts(link.value)) link = link.next;
    return link?.value;
  }

  toArray(): T[] {
    const values: T[] = [];
    for (let link = this.#first; link; link = link.next) values.push(link.value);
    return values;
  }
}
