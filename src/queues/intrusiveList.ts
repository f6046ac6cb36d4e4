/**
 * An item of an {@link IntrusiveList}. It carries its own links, so it can be in only one list at a time. Only the list
 * sets them.
 */
export interface Linked<T> {
  previous: T | undefined;
  next: T | undefined;
}

/** A doubly linked list. Unlike `FifoQueue` it allocates nothing, so it suits queues that every input passes. */
export class IntrusiveList<T extends Linked<T>> {
  size = 0;
  first: T | undefined = undefined;
  last: T | undefined = undefined;

  push(item: T): void {
    item.previous = this.last;
    if (this.last !== undefined) this.last.next = item;
    else this.first = item;
    this.last = item;
    this.size++;
  }

  unshift(item: T): void {
    item.next = this.first;
    if (this.first) this.first.previous = item;
    else this.last = item;
    this.first = item;
    this.size++;
  }

  peek(): T | undefined {
    return this.first;
  }

  /** `item` must be in this list. */
  remove(item: T): void {
    const { previous, next } = item;
    if (previous !== undefined) previous.next = next;
    else this.first = next;
    if (next !== undefined) next.previous = previous;
    else this.last = previous;
    // A removed item that kept its links would keep its successors alive until the next full garbage collection.
    item.previous = item.next = undefined;
    this.size--;
  }

  find(accepts: (item: T) => boolean): T | undefined {
    let item = this.first;
    while (item && !accepts(item)) item = item.next;
    return item;
  }

  toArray(): T[] {
    const items: T[] = [];
    for (let item = this.first; item; item = item.next) items.push(item);
    return items;
  }
}
