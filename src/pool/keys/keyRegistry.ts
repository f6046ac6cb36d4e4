import type { Work } from '../../attempt/work.js';
import { checkKey } from '../../options/check.js';
import { Alarm } from '../../time/alarm.js';
import { TimerQueue } from '../../time/timerQueue.js';
import { SLACK } from '../limits/slidingWindow.js';
import type { KeySettings } from '../options.js';
import { KeyLimits, type KeyOwner } from './keyLimits.js';
import { KeyTicket, ParkedCounts, type TicketOwner } from './keyTicket.js';
import type { KeyDispatcher } from './types.js';

/** Replaces the key's time in a queue. `Infinity` is never. */
function schedule(queue: TimerQueue<KeyLimits, KeyLimits>, key: KeyLimits, time: number): void {
  if (time === Infinity) queue.delete(key);
  else if (time !== queue.timeOf(key)) queue.set(key, time, key);
}

/** The keys that are in use on a pool. A key is made when it is first needed, and forgotten as soon as it can be. */
export class KeyRegistry implements KeyOwner {
  readonly parked = new ParkedCounts();
  surplus = 0;
  readonly #keys = new Map<unknown, KeyLimits>();
  readonly #reviews: TimerQueue<KeyLimits, KeyLimits>;
  readonly #expiries: TimerQueue<KeyLimits, KeyLimits>;

  /** @param settingsFor Gives a key's limits. It throws if the user's `perKey` function does, or gives bad ones. */
  constructor(
    readonly settingsFor: (key: unknown) => KeySettings,
    readonly dispatcher: KeyDispatcher,
  ) {
    const { clock } = dispatcher.runtime;
    const review = (): void => {
      for (let key; (key = this.#reviews.takeDue());) key.changed();
      dispatcher.drain();
    };
    const forget = (): void => {
      for (let key; (key = this.#expiries.takeDue());) this.becameIdle(key);
    };
    this.#reviews = new TimerQueue(new Alarm(clock, review));
    this.#expiries = new TimerQueue(new Alarm(clock, forget, /* idle */ true));
  }

  find(value: unknown): KeyLimits | undefined {
    return this.#keys.get(checkKey(value));
  }

  /** The key's state, which is made if it has none. Call `changed` on it afterwards, or it is never forgotten. */
  open(value: unknown): KeyLimits {
    const known = this.find(value);
    if (known) return known;
    const settings = this.settingsFor(value);
    // The user's function may itself have used the key.
    const key = this.#keys.get(value) ?? new KeyLimits(value, settings, this);
    this.#keys.set(value, key);
    return key;
  }

  /**
   * Makes the ticket that tracks new work's use of its key. Throws if the key or its limits are invalid, or if the
   * work's `cost` is above the key's rate limit.
   */
  ticketFor(work: Work, owner: TicketOwner): KeyTicket {
    const key = this.open(work.taskOptions.key);
    const refusal = key.refusal(work);
    if (!refusal) return new KeyTicket(key, work, owner, this.parked);
    key.changed();
    throw refusal;
  }

  /** Resumes the keys that were paused with no time limit, as they would keep the pool from ever closing. */
  liftEndlessPauses(): void {
    for (const key of [...this.#keys.values()]) {
      if (key.forgettableAt < Infinity) continue;
      key.rateLimiter.resume();
      key.changed();
    }
  }

  /** Called once the pool has closed, so that no timer is left. */
  clear(): void {
    this.#expiries.clear();
    this.#keys.clear();
  }

  reviewAt(key: KeyLimits, time: number): void {
    schedule(this.#reviews, key, time);
  }

  becameIdle(key: KeyLimits): void {
    if (key.tickets > 0 || this.#keys.get(key.value) !== key) return;
    const at = key.forgettableAt;
    const isForgettable = at - this.dispatcher.runtime.clock.now() < SLACK;
    schedule(this.#expiries, key, isForgettable ? Infinity : at);
    if (isForgettable) this.#keys.delete(key.value);
  }
}
