import type { Clock, Timer } from './clock.js';
import { hasFakeDateAndTimers, hasOtherFakeTimers, MAX_EARLY } from './host.js';

/** How often the date is read. It is under a minute, to leave room for a timer that fires late. */
const CHECK_INTERVAL = 50_000;
/** A test runner that is told to run all timers takes many thousands of them for an endless loop. */
const MAX_FAKE_CHECKS = 1_000;

/**
 * An `Alarm` for dates. A timer stands still while the machine sleeps, and knows nothing of a date that is set, so a long
 * wait is cut into steps, after each of which `onDue` is called to read the date again.
 */
export class DateAlarm {
  #at: number | undefined;
  #timer: Pick<Timer, 'cancel'> | undefined;
  /** The date that a test's timers have reached. Dates up to it count as due, even if the real date lags behind. */
  #reached = -Infinity;
  #fakeChecks = 0;

  /** @param virtual Whether the clock and the calendar are those of a virtual scheduler, and so always agree. */
  constructor(
    readonly clock: Clock,
    readonly calendar: { now(): number },
    readonly virtual: boolean,
    readonly onDue: () => void,
  ) {}

  hasReached(date: number): boolean {
    if (date > this.#reached) this.#reached = -Infinity;
    return date <= this.#reached || date <= this.calendar.now();
  }

  set(at: number | undefined): void {
    if (at === undefined) this.#reached = -Infinity;
    if (at === this.#at) return;
    this.#timer?.cancel();
    this.#at = at;
    if (at === undefined) return;
    this.#timer = this.#wakeBy(at, (isReached) => {
      this.#at = undefined;
      if (isReached) this.#reached = at;
      this.onDue();
    });
  }

  /**
   * Calls `wake` once, at `time` or before it.
   *
   * @param wake Is given true if a test's timers have reached `time`, which then counts whatever the date is.
   */
  #wakeBy(time: number, wake: (reached: boolean) => void): Pick<Timer, 'cancel'> {
    const { clock, calendar } = this;
    const [date, start] = [calendar.now(), performance.now()];
    const remaining = time - date;
    if (this.virtual || remaining === Infinity || hasOtherFakeTimers()) {
      return clock.after(remaining, () => wake(true));
    }
    const step = Math.min(remaining, this.#fakeChecks < MAX_FAKE_CHECKS ? CHECK_INTERVAL : Infinity);
    let timer = clock.after(step, () => {
      if (hasFakeDateAndTimers()) this.#fakeChecks++;
      const passed = Math.max(performance.now() - start, Math.abs(calendar.now() - date));
      if (passed >= Math.min(step - MAX_EARLY, CHECK_INTERVAL / 2)) wake(false);
      // No time has passed by either measure, so the timer is a fake that leaves no mark, such as Jasmine's.
      else if (step === remaining) wake(true);
      else timer = clock.after(remaining - step, () => wake(true));
    });
    return { cancel: () => timer.cancel() };
  }
}
