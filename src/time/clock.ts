export interface Timer {
  /** Safe to call twice, and after the timer has fired. */
  cancel(): void;
}

/** The library's only way to tell time. `now()` is monotonic and has no fixed origin. */
export interface Clock {
  now(): number;
  after(delay: number, fire: () => void): Timer;
}

/** Hosts keep a delay in 32 bits, and fire a longer one at once. */
const LONGEST_DELAY = 2 ** 31 - 1;

/** Makes a clock from a source of time whose timers need not cope with long delays. `Infinity` sets no timer. */
export function createClock(now: () => number, setTimer: (delay: number, fire: () => void) => () => void): Clock {
  return {
    now,
    after(delay, fire) {
      let clear: (() => void) | undefined;
      const wait = (rest: number): void => {
        clear = rest > LONGEST_DELAY ? setTimer(LONGEST_DELAY, () => wait(rest - LONGEST_DELAY)) : setTimer(rest, fire);
      };
      if (delay < Infinity) wait(Math.max(0, delay));
      return { cancel: () => clear?.() };
    },
  };
}

/**
 * The host's timers and monotonic time. A timer that fires is believed: if `performance.now()` lags behind it, as it
 * does under fake timers that leave it alone, the clock jumps ahead.
 */
export function hostClock(): Clock {
  let lead = 0;
  const now = (): number => performance.now() + lead;
  return createClock(now, (delay, fire) => {
    const due = now() + delay;
    const id = setTimeout(() => {
      lead += Math.max(0, due - now());
      fire();
    }, Math.ceil(delay));
    return () => clearTimeout(id);
  });
}
