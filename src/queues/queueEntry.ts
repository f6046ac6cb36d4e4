/** A handle to a value in a queue, with which the value can be removed without a search. */
export interface QueueEntry<T> {
  readonly value: T;
}
