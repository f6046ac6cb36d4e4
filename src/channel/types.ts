import type { Observable, SchedulerLike } from 'rxjs';

/**
 * The options of {@link createChannel}: how many values may wait, in what order, and what happens when it is full.
 *
 * @example
 * const newestTen: ChannelOptions<string> = { capacity: 10, overflow: 'drop-oldest' };
 */
export interface ChannelOptions<A> {
  /**
   * How many values may wait in the channel. At 0 none can, and a sender hands its value directly to a receiver.
   * Default 256.
   */
  readonly capacity?: number | undefined;
  /**
   * What `send` does when the channel is full. Default `'wait'`.
   *
   * - `'wait'` waits until there is room.
   * - `'reject'` refuses the new value, and resolves to `false`.
   * - `'drop-oldest'` accepts the new value, and drops the one that has waited longest, whatever the `order`.
   */
  readonly overflow?: 'wait' | 'reject' | 'drop-oldest' | undefined;
  /**
   * Which value is received next. With `'fifo'` it is the oldest, with `'lifo'` the newest, and with a comparator the
   * one that would sort first. Default `'fifo'`.
   *
   * If the comparator throws, RxJS reports an unhandled error and the channel goes on.
   */
  readonly order?: 'fifo' | 'lifo' | ((a: A, b: A) => number) | undefined;
  /**
   * Gives a value's key. A new value replaces the waiting one that has the same key, and counts as being as old as that
   * one. By default no value replaces another. Sending throws if the key is `undefined`, `null`, `NaN`, an array, a
   * `Date`, a `URL` or a promise.
   */
  readonly key?: ((value: A) => unknown) | undefined;
  /**
   * Called with each value that the channel accepted and then lost. The reason is `'overflow'` if `'drop-oldest'`
   * dropped it, or `'replaced'` if a value with the same key took its place. It is not called for the values that
   * `remove` or `dispose` returns.
   *
   * If it throws, RxJS reports an unhandled error and the channel goes on.
   */
  readonly onDrop?: ((value: A, reason: 'overflow' | 'replaced') => void) | undefined;
  /**
   * An RxJS scheduler to time `receive` with. `TestScheduler.run` works without it. By default the host's timers are
   * used.
   */
  readonly scheduler?: SchedulerLike | undefined;
}

/**
 * The options of {@link Channel.receive}: how many values to take, and how long to wait for the first.
 *
 * @example
 * const options: ReceiveOptions = { max: 100, timeout: 50 };
 */
export interface ReceiveOptions {
  /** The most values to take. `receive` takes those that are there, and does not wait for more. Default 1. */
  readonly max?: number | undefined;
  /**
   * How long to wait for a first value, in milliseconds. With 0 it does not wait at all. By default there is no limit.
   */
  readonly timeout?: number | undefined;
  /** Ends the wait when it aborts, and `receive` then resolves to an empty array. */
  readonly signal?: AbortSignal | undefined;
}

/**
 * A bounded queue whose producers can wait for room, made by {@link createChannel}.
 *
 * Each value goes to exactly one consumer, which is a subscriber of `values$` or a caller of `receive`. Consumers that
 * are waiting take turns.
 *
 * @example
 * const lines: Channel<string> = createChannel({ capacity: 100 });
 */
export interface Channel<A> {
  /** How many values are in the channel. The values of senders that are still waiting for room are not counted. */
  readonly size: number;
  /** Whether the channel has been closed. It may still have values to receive. */
  readonly closed: boolean;
  /**
   * The channel's values, as a pausable Observable: a full mapper after it leaves them in the channel. It completes
   * when the channel is closed and empty.
   *
   * Unsubscribing leaves the channel open, with its undelivered values. To read to the end in a loop, use
   * `toAsyncIterable(channel.values$)`.
   */
  readonly values$: Observable<A>;
  /**
   * Puts a value in the channel, and by default waits for room if it is full.
   *
   * Waiting senders get in by order of arrival, whatever the `order` option. Their values do not count toward
   * `capacity`, so memory is bounded only if producers await `send`.
   *
   * @returns A promise of `true` once the value is in. It resolves to `false` if `overflow: 'reject'` refuses the
   * value, `signal` aborts, or the channel is closed.
   */
  send(
    value: A,
    options?: {
      /** Ends the wait for room when it aborts. The value is then not sent, and `send` resolves to `false`. */
      readonly signal?: AbortSignal | undefined;
    },
  ): Promise<boolean>;
  /**
   * Puts a value in the channel if that needs no waiting, and returns whether it did. It gives the same answer as
   * `send`, but at once, and with `false` where `send` would wait.
   */
  trySend(value: A): boolean;
  /**
   * Takes up to `max` values out of the channel, one by default, and resolves as soon as there is at least one.
   *
   * It resolves to an empty array on a timeout, on an abort, and when the channel is closed and empty. Check `closed`
   * to tell whether more can come.
   */
  receive(options?: ReceiveOptions): Promise<A[]>;
  /** Returns the value that would be received next, without taking it out, or `undefined` if the channel is empty. */
  peek(): A | undefined;
  /**
   * Takes out the values for which `matches` returns true, and returns them in the order in which they would have been
   * received.
   */
  remove(matches: (value: A) => boolean): A[];
  /**
   * Closes the channel, so that it accepts no more values. Senders that are waiting get `false`. The values that are
   * already in it can still be received.
   */
  close(): void;
  /**
   * Closes the channel and empties it. It returns the values that were in it, in the order in which they would have
   * been received.
   */
  dispose(): A[];
}
