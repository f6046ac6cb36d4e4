import { Heap } from '../../queues/heap.js';
import type { QueueEntry } from '../../queues/queueEntry.js';
import { Alarm } from '../../time/alarm.js';
import type { Clock } from '../../time/clock.js';
import { SLACK } from '../limits/slidingWindow.js';

interface DueKey<K> {
  readonly at: number;
  readonly key: K;
}

/** Keeps one due time for each key, and calls `onDue` with the keys whose time has come. All share a single timer. */
export class KeyTimers<K> {
  readonly #due = new Heap<DueKey<K>>((a, b) => a.at - b.at);
  readonly #entries = new Map<K, QueueEntry<DueKey<K>>>();
  readonly #alarm: Alarm;

  /** @param purpose A timer that only tidies up does not keep the process alive. */
  constructor(
    readonly clock: Clock,
    purpose: 'start-work' | 'tidy-up',
    readonly onDue: (keys: K[]) => void,
  ) {
    this.#alarm = new Alarm(clock, () => this.#fire(), purpose === 'tidy-up');
  }

  /** Replaces the key's time. `Infinity` is never. */
  set(key: K, at: number): void {
    const entry = this.#entries.get(key);
    if (at === (entry?.value.at ?? Infinity)) return;
    if (entry) this.#due.remove(entry);
    if (at < Infinity) this.#entries.set(key, this.#due.push({ at, key }));
    else this.#entries.delete(key);
    this.#alarm.set(this.#due.peek()?.at);
  }

  #fire(): void {
    const now = this.clock.now();
    const keys: K[] = [];
    while (this.#due.size > 0 && this.#due.peek()!.at - now < SLACK) keys.push(this.#due.shift()!.key);
    for (const key of keys) this.#entries.delete(key);
    this.#alarm.set(this.#due.peek()?.at);
    this.onDue(keys);
  }
}
