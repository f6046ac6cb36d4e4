import type { Observable, SchedulerLike } from 'rxjs';

/**
 * The options of `createChannel`.
 *
 * @example
 * const newestTen: ChannelOptions<string> = { capacity: 10, overflow: 'drop-oldest' };
 */
export interface ChannelOptions<A> {
  /** How many values may wait in it. At 0, a sender meets a receiver directly. Default 256. */
  readonly capacity?: number | undefined;
  /** What `send` does when it is full: `'wait'` (the default), `'reject'` the value, or `'drop-oldest'`. */
  readonly overflow?: 'wait' | 'reject' | 'drop-oldest' | undefined;
  /** Which value is received next: the oldest (`'fifo'`, the default), the newest, or the least by a comparator. */
  readonly order?: 'fifo' | 'lifo' | ((a: A, b: A) => number) | undefined;
  /** A value replaces the waiting one with the same key, and takes over its age. */
  readonly key?: ((value: A) => unknown) | undefined;
  /** Called with each value that was accepted and will not be received, other than by `remove` or `dispose`. */
  readonly onDrop?: ((value: A, reason: 'overflow' | 'replaced') => void) | undefined;
  /** The source of time. By default the host's, or the `TestScheduler` that is running. */
  readonly scheduler?: SchedulerLike | undefined;
}

/**
 * The options of a channel's `receive`.
 *
 * @example
 * const options: ReceiveOptions = { max: 100, timeout: 50 };
 */
export interface ReceiveOptions {
  /** The most values to take. Default 1. */
  readonly max?: number | undefined;
  /** How many milliseconds to wait for a first value. */
  readonly timeout?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

/**
 * A bounded queue that producers can wait on. `createChannel` makes one.
 *
 * @example
 * const lines: Channel<string> = createChannel({ capacity: 100 });
 */
export interface Channel<A> {
  /** How many values wait in it, not counting those of senders that wait for room. */
  readonly size: number;
  /** Whether it accepts no more. It may still have values to receive. */
  readonly closed: boolean;
  /** Pausable. Each value goes to one subscriber or receiver. It completes when the channel is closed and empty. */
  readonly values$: Observable<A>;
  /**
   * Resolves to `true` once the value is in, or to `false` if it is rejected, `signal` aborts or the channel closes.
   */
  send(value: A, options?: { readonly signal?: AbortSignal | undefined }): Promise<boolean>;
  /** Like `send`, but gives `false` where that would wait. */
  trySend(value: A): boolean;
  /** Takes up to `max` values as soon as there is one. It gives none on a timeout, an abort or a drained channel. */
  receive(options?: ReceiveOptions): Promise<A[]>;
  /** The value that is next, left in place. */
  peek(): A | undefined;
  /** Takes out the waiting values that `matches` accepts, and returns them in order. */
  remove(matches: (value: A) => boolean): A[];
  /** Accepts no more. What is in it can still be received. */
  close(): void;
  /** Closes it, and returns what was in it, in order. */
  dispose(): A[];
}
