export interface Timer {
  /** When it fires, by its clock. */
  readonly due: number;
  /** Safe to call twice, and after the timer has fired. */
  cancel(): void;
}

/**
 * The library's only way to tell time. `now()` is monotonic and has no fixed origin.
 *
 * Clocks and timers are handed to hedges, circuits and pools of other installed versions, so the members of both
 * interfaces keep their names.
 */
export interface Clock {
  now(): number;
  /** @param idle Whether the timer only tidies up, and so must neither keep Node alive nor Angular unstable. */
  after(delay: number, fire: () => void, idle?: boolean): Timer;
  /** Cancels at once any unused timer that the clock would otherwise keep for a millisecond, to use it again. */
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
      const wait = (remaining: number): void => {
        const next = remaining > LONGEST_DELAY ? (): void => wait(remaining - LONGEST_DELAY) : fire;
        clear = setTimer(Math.min(remaining, LONGEST_DELAY), next, idle);
      };
      const due = now() + delay;
      if (delay < Infinity) wait(Math.max(0, delay));
      return { due, cancel: () => clear?.() };
    },
  };
}
