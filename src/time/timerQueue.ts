import { Heap } from '../queues/heap.js';
import type { QueueEntry } from '../queues/queueEntry.js';
import type { Timer } from './clock.js';
import type { DateTimer } from './dateTimer.js';

interface TimerQueueItem<T> {
  readonly time: number;
  readonly value: T;
  /** The key is wrapped because `undefined` is a valid key. */
  readonly keyed: { readonly key: unknown } | undefined;
}

/**
 * A queue of values that are each due at a date, earliest first. It keeps one timer, for the earliest, and calls
 * `onDue` whenever that value may be due.
 */
export class TimerQueue<T> {
  #items = new Heap<TimerQueueItem<T>>((a, b) => a.time - b.time);
  readonly #byKey = new Map<unknown, QueueEntry<TimerQueueItem<T>>>();
  #timer: Pick<Timer, 'cancel'> | undefined;
  #timerFor: number | undefined;
  /** The date that a test's timers have reached. Values up to it count as due, even if the real date lags behind. */
  #firedFor = -Infinity;

  constructor(
    readonly dates: DateTimer,
    readonly onDue: () => void,
  ) {}

  get size(): number {
    return this.#items.size;
  }

  /**
   * Adds a value that is due at `time`. Even if that time has passed, `onDue` is called only from the timer, so that
   * overdue values that are added together come out in order of time.
   */
  add(time: number, value: T, keyed?: { readonly key: unknown }): void {
    const entry = this.#items.push({ time, value, keyed });
    if (keyed) this.#byKey.set(keyed.key, entry);
    this.#updateTimer();
  }

  remove(key: unknown): void {
    const entry = this.#byKey.get(key);
    if (!entry) return;
    this.#byKey.delete(key);
    this.#items.remove(entry);
    this.#updateTimer();
  }

  /**
   * Removes and returns the earliest value if it is due. Keep calling until it returns `undefined`, because only that
   * last call sets the timer for the next value.
   */
  takeDue(): T | undefined {
    const first = this.#items.peek();
    if (!first || (first.time > this.#firedFor && first.time > this.dates.calendar.now())) {
      this.#firedFor = -Infinity;
      this.#updateTimer();
      return undefined;
    }
    if (first.keyed) this.#byKey.delete(first.keyed.key);
    return this.#items.shift()!.value;
  }

  clear(): void {
    this.#items = new Heap(() => 0);
    this.#byKey.clear();
    this.#updateTimer();
  }

  #updateTimer(): void {
    const time = this.#items.peek()?.time;
    if (time === this.#timerFor) return;
    this.#timer?.cancel();
    this.#timerFor = time;
    if (time === undefined) return;
    this.#timer = this.dates.wakeBy(time, (reached) => {
      this.#timerFor = undefined;
      if (reached) this.#firedFor = time;
      this.onDue();
    });
  }
}
