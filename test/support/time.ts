import { afterEach, beforeEach, vi } from 'vitest';

/** Runs each test of the enclosing file or suite on fake timers, with `now()` starting at 0. */
export function useVirtualTime() {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => void vi.useRealTimers());
}

export const now = () => performance.now();

/** Moves virtual time on, and lets promises settle after each timer. */
export const advance = (ms: number) => vi.advanceTimersByTimeAsync(ms);

/** Moves virtual time on until no timer is left. */
export const runOut = () => vi.runAllTimersAsync();

export const sleep = <A = undefined>(ms: number, value?: A) =>
  new Promise<A>((resolve) => setTimeout(() => resolve(value as A), ms));

export const forever = () => new Promise<never>(() => undefined);
