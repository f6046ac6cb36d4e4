import type { Subscriber } from 'rxjs';
import { currentCall } from '../flow/currentCall.js';
import type { Clock } from '../time/clock.js';
import { warn } from '../warnings/warn.js';

// RxJS's `retry()` subscribes again from inside each error. Against a mapper that can never run again, errors that all
// came at once would freeze the process.

/** How many subscribers are refused at once for one reason. Later ones get their error from a timer. */
const REFUSED_AT_ONCE = 10;
/** After this many retries in a row, the retry is taken to be endless. It is then answered only once a second. */
const ENDLESS = 100;

const refusalsByReason = /* @__PURE__ */ new WeakMap<object, number>();

/**
 * Ends a subscription to a mapper that cannot run: with `error`, or else by completing it.
 *
 * @param reason What keeps the mapper from running, such as its aborted signal or its closed pool.
 */
export function refuseSubscriber(subscriber: Subscriber<unknown>, clock: Clock, reason: object, error?: Error): void {
  const outer = currentCall.refusals;
  const end = (): void => {
    const before = currentCall.refusals;
    currentCall.refusals = outer + 1;
    if (error) subscriber.error(error);
    else subscriber.complete();
    currentCall.refusals = before;
  };
  const count = (refusalsByReason.get(reason) ?? 0) + 1;
  refusalsByReason.set(reason, count);
  if (!error || count <= REFUSED_AT_ONCE) return end();

  const isEndless = outer >= ENDLESS;
  if (isEndless) warn('SLUICE_RETRY_AFTER_STOP', 'A mapper that cannot run again is retried. Use retryBackoff.');
  // The timer of an endless retry must not keep the process from exiting.
  const timer = clock.after(isEndless ? 1_000 : 0, end, isEndless);
  subscriber.add(() => timer.cancel());
}
