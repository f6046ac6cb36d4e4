import { left } from '../../results/either.js';
import { cancelled } from '../../results/errors.js';
import type { Outcome } from '../../results/outcome.js';
import type { AutoPause } from '../limits/autoPause.js';
import type { Circuit, OutcomeListener } from '../limits/circuit.js';
import type { ConcurrencyLimit } from '../limits/concurrencyLimit.js';
import type { SingleTaskTracker } from '../reporting/taskTracker.js';
import type { Waiter } from '../waiting/waitQueue.js';

/** The limits of a pool that change with how its attempts end, and the slots by which an adaptive limit judges load. */
interface AdjustingLimits {
  readonly circuit: Circuit | undefined;
  readonly autoPause: AutoPause | undefined;
  readonly limit: ConcurrencyLimit;
  readonly slots: { readonly used: number };
}

/** One listener that tells the breaker, `pauseFor` and an adaptive limit how an attempt ends, if the pool has any. */
export function listenerFor(
  { circuit, autoPause, limit, slots }: AdjustingLimits,
  waiter: Waiter,
  tracker: SingleTaskTracker,
  { borrows, callsTask }: { borrows: boolean; callsTask: boolean },
): OutcomeListener | undefined {
  let listener = circuit?.watch(waiter, borrows, tracker);
  const keyAutoPause = tracker.ticket?.key.autoPause;
  if ((keyAutoPause ?? autoPause) && waiter.kind === 'task') {
    const autoPauses = [keyAutoPause, autoPause].filter((each) => each !== undefined);
    listener = pausingListener(autoPauses, tracker, listener);
  }
  const adjustsLimit = limit.algorithm && callsTask && !borrows && waiter.kind !== 'barrier';
  return adjustsLimit ? limit.watch(slots.used + (waiter.inBackoff ?? 0), listener) : listener;
}

/**
 * The listener for an attempt whose pool or key has a `pauseFor`. It reports the outcome to each `AutoPause`, and then
 * to the breaker. If a failure pauses the pool or the key, and costs the task no retry, the breaker is told of a
 * cancellation instead, which it ignores. A backend that asks for a pause is not down, unless it goes on refusing. The
 * breaker always hears how its own probes end, or it would send one after another.
 */
function pausingListener(
  autoPauses: AutoPause[],
  tracker: SingleTaskTracker,
  forCircuit: OutcomeListener | undefined,
): OutcomeListener {
  const watchers = autoPauses.map((autoPause) => autoPause.watch(tracker));
  /**
   * Reports the outcome to each `AutoPause`, and says whether the task's retry is free. Later calls report nothing.
   */
  function tell(outcome: Outcome): boolean {
    const pauses = watchers.splice(0).flatMap((watcher) => watcher(outcome) ?? []);
    const free = pauses.filter(({ isFree }) => isFree);
    if (free.length > 0) tracker.freeRetryAfter = Math.max(...free.map(({ duration }) => duration));
    tracker.ticket?.key.changed();
    return free.length > 0 && (tracker.work.taskOptions.retry?.retries ?? 0) > 0;
  }
  return {
    answered() {
      tell(undefined);
      forCircuit?.answered?.();
    },
    decided(outcome, last) {
      if (tell(outcome ?? last) && !forCircuit?.isProbe) forCircuit?.decided(left(cancelled(undefined)), undefined);
      else forCircuit?.decided(outcome, last);
    },
  };
}
