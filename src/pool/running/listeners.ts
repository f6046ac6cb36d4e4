import { left } from '../../results/either.js';
import { cancelled } from '../../results/errors.js';
import type { Outcome } from '../../results/outcome.js';
import type { AutoPause } from '../limits/autoPause.js';
import type { OutcomeListener } from '../limits/circuit.js';
import type { SingleTaskTracker } from '../reporting/taskTracker.js';

/**
 * The listener for an attempt on a pool, or with a key, that has a `pauseFor`. It tells those of the outcome, and then
 * the breaker. To the breaker, a failure that has begun a pause is a cancellation, which says nothing of the backend.
 */
export function pausingListener(
  autoPauses: AutoPause[],
  tracker: SingleTaskTracker,
  forCircuit: OutcomeListener | undefined,
): OutcomeListener {
  const watchers = autoPauses.map((autoPause) => autoPause.watch(tracker));
  /** Says whether the outcome has begun a pause. Only the first call counts. */
  function tell(outcome: Outcome): boolean {
    const pauses = watchers.splice(0).flatMap((watcher) => watcher(outcome) ?? []);
    const free = pauses.filter(({ isFree }) => isFree);
    if (free.length > 0) tracker.freeRetryAfter = Math.max(...free.map(({ duration }) => duration));
    tracker.ticket?.key.changed();
    return pauses.length > 0;
  }
  return {
    answered() {
      tell(undefined);
      forCircuit?.answered?.();
    },
    decided(outcome, last) {
      if (tell(outcome ?? last)) forCircuit?.decided(left(cancelled(undefined)), undefined);
      else forCircuit?.decided(outcome, last);
    },
  };
}
