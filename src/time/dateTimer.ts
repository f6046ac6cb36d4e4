import type { Clock, Timer } from './clock.js';
import { hasFakeDateAndTimers, hasOtherFakeTimers, MAX_EARLY } from './host.js';

/** How often the date is read. It is under a minute, to leave room for a timer that fires late. */
const CHECK_INTERVAL = 50_000;
/** A test runner that is told to run all timers takes many thousands of them for an endless loop. */
const MAX_FAKE_CHECKS = 1_000;

/**
 * Waits for dates. A timer stands still while the machine sleeps, and knows nothing of a date that is set, so a long
 * wait is cut into steps, between which the caller reads the date again.
 */
export class DateTimer {
  #fakeChecks = 0;

  /** @param virtual Whether the clock and the calendar are those of a virtual scheduler, and so always agree. */
  constructor(
    readonly clock: Clock,
    readonly calendar: { now(): number },
    readonly virtual: boolean,
  ) {}

  /**
   * Calls `wake` once, at `time` or before it.
   *
   * @param wake Is given true if a test's timers have reached `time`, which then counts whatever the date is.
   */
  wakeBy(time: number, wake: (reached: boolean) => void): Pick<Timer, 'cancel'> {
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
