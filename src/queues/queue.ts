/** A value's place in a queue. Whoever keeps it can take the value out without a search. */
export interface Place<T> {
  readonly value: T;
}

export interface Queue<T> {
  readonly size: number;
  push(value: T): Place<T>;
  /** The value that is next. */
  peek(): T | undefined;
  /** `place` must be in this queue. */
  remove(place: Place<T>): void;
  /** A copy of the values, in the order in which they are next. */
  toArray(): T[];
}
