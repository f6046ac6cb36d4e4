import { setTimeout as sleep } from 'node:timers/promises';
import { namedError } from '../../src/results/errors.js';
import { hostClock } from '../../src/time/host.js';
import { shareTimers } from '../../src/time/sharedTimers.js';
import type { Store } from './store.js';

/** Calls the store, again and again while it is briefly unavailable. `waits` is for a feed's `take`. */
export type Persist = <T>(call: (repeated: boolean) => Promise<T>, waits?: boolean) => Promise<T>;

/** Patience runs out in steps, so that a stall of this process, in which no reply can be read, costs only one. */
const STEPS = 4;
/** What a `take` may spend waiting for jobs, before and after an outage. */
const LONGEST_WAIT = 10_000;

/** @param waitsOn Asked each time that patience has run out. */
export function persisting(store: Store, patience: number, waitsOn = (_cause: Error): boolean => false): Persist {
  const clock = shareTimers(hostClock());
  const unavailable = (cause: unknown): Error =>
    namedError(
      'StoreUnavailableError',
      `The job store was unavailable for ${patience} ms: ${cause instanceof Error ? cause.message : 'it did not answer'}`,
      { cause },
    );

  return (call, waits = false) =>
    new Promise((resolve, reject) => {
      let lastError: unknown;
      let failingSince: number | undefined;
      const step = (waits ? patience + LONGEST_WAIT : patience) / STEPS;
      let steps = 0;
      const tick = (): void => {
        if (++steps === STEPS && waitsOn(unavailable(lastError))) steps--;
        if (steps < STEPS) timer = clock.after(step, tick);
        else reject(unavailable(lastError));
      };
      let timer = clock.after(step, tick);

      const attempt = async (): Promise<Awaited<ReturnType<typeof call>> | undefined> => {
        for (let failures = 0; steps < STEPS; failures++) {
          try {
            return await call(failures > 0);
          } catch (error) {
            if (!store.isTransient(error)) throw error;
            lastError = error;
          }
          // The extra time of a call that waits is not for failing in.
          const isSpent = waits && clock.now() - (failingSince ??= clock.now()) >= patience;
          if (isSpent && !waitsOn(unavailable(lastError))) throw unavailable(lastError);
          await sleep(Math.min(10 * 2 ** failures, 500) * (0.5 + Math.random() / 2));
        }
        return undefined;
      };
      attempt()
        .finally(() => timer.cancel())
        .then(resolve as (value: unknown) => void, reject);
    });
}
