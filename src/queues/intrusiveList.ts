/** What is in a {@link IntrusiveList} carries its own links, and so can be in one chain at a time. Only the chain sets them. */
export interface Linked<T> {
  previous: T | undefined;
  next: T | undefined;
}

/** First in, first out, like a `List`, but with nothing allocated: for queues that every input or call passes. */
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

  /** `item` must be in this chain. */
  remove(item: T): void {
    const { previous, next } = item;
    if (previous !== undefined) previous.next = next;
    else this.first = next;
    if (next !== undefined) next.previous = previous;
    else this.last = previous;
    // A dead item that still pointed on would keep its successors alive until the next full collection.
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
