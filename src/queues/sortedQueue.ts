import { Heap } from './heap.js';
import { IntrusiveList, type Linked } from './intrusiveList.js';
import type { QueueEntry } from './queueEntry.js';

export type Compare<T> = (a: T, b: T) => number;

/** An item of a `SortedQueue`, which can be in only one at a time. Only the queue sets these fields. */
export interface Sortable<T> extends Linked<T> {
  heapEntry: QueueEntry<T> | undefined;
}

export interface SortedQueue<T> {
  push(item: T): void;
  peek(): T | undefined;
  remove(item: T): void;
}

/** A queue in the order of `compare`, with ties in arrival order. Without `compare` it is a list, which is quicker. */
export function sortedQueue<T extends Sortable<T>>(compare: Compare<T> | undefined): SortedQueue<T> {
  if (!compare) return new IntrusiveList<T>();
  const heap = new Heap(compare);
  return {
    push: (item) => void (item.heapEntry = heap.push(item)),
    peek: () => heap.peek(),
    remove: (item) => heap.remove(item.heapEntry!),
  };
}
