import { List } from '../queues/list.js';
import type { Place } from '../queues/queue.js';
import type { Clock, Timer } from './clock.js';

/**
 * How many timers in one millisecond get a host timer each. Sharing trusts the clock to say that no time has passed,
 * which some fake timers make untrue, so it is kept for rates that only real load reaches.
 */
const UNSHARED = 128;

/** Timers of one delay that were set in the same millisecond, on one timer of the clock. */
class Cohort extends List<() => void> {
  /** While it takes members. */
  timer: Timer | undefined;
}

/** A clock on which a burst of equal delays, such as a timeout for each of many quick tasks, costs few timers. */
export function shareTimers(clock: Clock): Clock {
  const cohorts = new Map<number, Cohort>();
  let millisecond = NaN;
  let count = 0;
  let unshared = UNSHARED;
  /** A quick task ends before the next begins, and each would get a cohort of its own if the empty one were not kept. */
  let spare: Cohort | undefined;
  let sweeper: Timer | undefined;

  const keep = (cohort?: Cohort): void => {
    if (cohort === spare) return;
    if (spare?.size === 0) spare.timer = void spare.timer?.cancel();
    spare = cohort;
    if (cohort) sweeper ??= clock.after(1, sweep);
  };
  const sweep = (): void => {
    keep();
    sweeper = void sweeper?.cancel();
  };
  const open = (delay: number): Cohort => {
    const cohort = new Cohort();
    cohort.timer = clock.after(delay, () => {
      cohort.timer = undefined;
      while (cohort.size > 0) cohort.peek()!();
    });
    cohorts.set(delay, cohort);
    return cohort;
  };
  const join = (cohort: Cohort, fire: () => void): Timer => {
    let place: Place<() => void> | undefined = cohort.push(() => {
      cancel();
      fire();
    });
    const cancel = (): void => {
      if (!place) return;
      place = void cohort.remove(place);
      if (cohort.size === 0) keep(cohort);
    };
    return { cancel };
  };

  return {
    sweep,
    now: () => clock.now(),
    after(delay, fire, idle) {
      if (idle) return clock.after(delay, fire, idle);
      // Fake timers may move either of the two.
      const stamp = Math.floor(clock.now()) + Date.now();
      if (stamp !== millisecond) {
        cohorts.clear();
        sweep();
        // Load that goes on need not prove itself anew in each millisecond.
        unshared = count > UNSHARED && stamp - millisecond < 3 ? 0 : UNSHARED;
        millisecond = stamp;
        count = 0;
      }
      if (++count <= unshared) return clock.after(delay, fire);
      const cohort = cohorts.get(delay);
      return join(cohort?.timer ? cohort : open(delay), fire);
    },
  };
}
