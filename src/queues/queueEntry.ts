/** A value's place in a queue. Whoever keeps it can take the value out without a search. */
export interface QueueEntry<T> {
  readonly value: T;
}
