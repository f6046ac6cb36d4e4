import { setTimeout as sleep } from 'node:timers/promises';
import { namedError } from '../../src/results/errors.js';
import { hostClock } from '../../src/time/clock.js';
import { shareTimers } from '../../src/time/sharedTimers.js';
import type { Store } from './store.js';

/** Calls the store, again and again while it is briefly unavailable. `waits` is for a call that may take any time. */
export type Persist = <T>(call: (repeated: boolean) => Promise<T>, waits?: boolean) => Promise<T>;

export function persisting(store: Store, patience: number): Persist {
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
      let expired = false;
      let failingSince: number | undefined;
      const timer = clock.after(waits ? Infinity : patience, () => {
        expired = true;
        reject(unavailable(lastError));
      });

      const attempt = async (): Promise<Awaited<ReturnType<typeof call>> | undefined> => {
        for (let failures = 0; !expired; failures++) {
          try {
            return await call(failures > 0);
          } catch (error) {
            if (!store.isTransient(error)) throw error;
            lastError = error;
          }
          // A call that waits is not bounded once it is back in touch with the store, only its run of failures is.
          if (waits && clock.now() - (failingSince ??= clock.now()) >= patience) throw unavailable(lastError);
          await sleep(Math.min(10 * 2 ** failures, 500) * (0.5 + Math.random() / 2));
        }
        return undefined;
      };
      attempt()
        .finally(() => timer.cancel())
        .then(resolve as (value: unknown) => void, reject);
    });
}
