export interface Timer {
  /** When it fires, by its clock. */
  readonly due: number;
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
      const due = now() + delay;
      if (delay < Infinity) wait(Math.max(0, delay));
      return { due, cancel: () => clear?.() };
    },
  };
}
