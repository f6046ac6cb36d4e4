import { outsideZones } from '../scope/scope.js';

export interface Timer {
  /** Safe to call twice, and after the timer has fired. */
  cancel(): void;
}

/** The library's only way to tell time. `now()` is monotonic and has no fixed origin. */
export interface Clock {
  now(): number;
  /** @param idle Whether it only tidies up, and so must neither keep Node alive nor Angular unstable. */
  after(delay: number, fire: () => void, idle?: boolean): Timer;
  /** Clears at once any timer that it keeps for a millisecond after its last use. */
  sweep?(): void;
}

/** Hosts keep a delay in 32 bits, and fire a longer one at once. */
const LONGEST_DELAY = 2 ** 31 - 1;

/** Makes a clock from a source of time whose timers need not cope with long delays. `Infinity` sets no timer. */
export function createClock(
  now: () => number,
  setTimer: (delay: number, fire: () => void, idle?: boolean) => () => void,
): Clock {
  return {
    now,
    after(delay, fire, idle) {
      let clear: (() => void) | undefined;
      const wait = (rest: number): void => {
        const next = rest > LONGEST_DELAY ? (): void => wait(rest - LONGEST_DELAY) : fire;
        clear = setTimer(Math.min(rest, LONGEST_DELAY), next, idle);
      };
      if (delay < Infinity) wait(Math.max(0, delay));
      return { cancel: () => clear?.() };
    },
  };
}

function setIdleTimeout(fire: () => void, delay: number): ReturnType<typeof setTimeout> {
  const id = outsideZones(() => setTimeout(fire, delay));
  (id as { unref?(): void }).unref?.();
  return id;
}

/**
 * The host's timers and monotonic time. A timer that fires is believed: if `performance.now()` lags behind it, as it
 * does under fake timers that leave it alone, the clock jumps ahead.
 */
export function hostClock(): Clock {
  let lead = 0;
  const now = (): number => performance.now() + lead;
  return createClock(now, (delay, fire, idle) => {
    const due = now() + delay;
    const id = (idle ? setIdleTimeout : setTimeout)(() => {
      lead += Math.max(0, due - now());
      fire();
    }, Math.ceil(delay));
    return () => clearTimeout(id);
  });
}
