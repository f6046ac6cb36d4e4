import { List } from '../queues/list.js';
import type { Place } from '../queues/queue.js';
import type { Clock, Timer } from './clock.js';

/**
 * How many timers in one millisecond get a host timer each. Sharing trusts the clock to say that no time has passed,
 * which some fake timers make untrue, so it is kept for rates that only real load reaches.
 */
const UNSHARED = 128;

/** Timers of one delay that were set in the same millisecond, on one timer of the clock. */
class Cohort {
  readonly members = new List<Member>();
  readonly timer: Timer;
  open = true;

  constructor(
    clock: Clock,
    delay: number,
    readonly onEmpty: (cohort: Cohort) => void,
  ) {
    this.timer = clock.after(delay, () => {
      this.open = false;
      for (let member; (member = this.members.peek());) {
        member.cancel();
        member.fire();
      }
    });
  }
}

class Member implements Timer {
  #place: Place<Member> | undefined;

  constructor(
    readonly cohort: Cohort,
    readonly fire: () => void,
  ) {
    this.#place = cohort.members.push(this);
  }

  cancel(): void {
    if (!this.#place) return;
    const { cohort } = this;
    cohort.members.remove(this.#place);
    this.#place = undefined;
    if (cohort.members.size === 0) cohort.onEmpty(cohort);
  }
}

/** A clock on which a burst of equal delays, such as a timeout for each of many quick tasks, costs few timers. */
export function shareTimers(clock: Clock): Clock {
  const cohorts = new Map<number, Cohort>();
  let millisecond = NaN;
  let count = 0;
  let sharing = false;
  /** A quick task ends before the next begins, and each would get a cohort of its own if the empty one were not kept. */
  let spare: Cohort | undefined;
  let sweeper: Timer | undefined;

  const keep = (cohort?: Cohort): void => {
    if (cohort === spare) return;
    if (spare?.members.size === 0) {
      spare.open = false;
      spare.timer.cancel();
    }
    spare = cohort;
    if (cohort) sweeper ??= clock.after(1, sweep);
  };
  const sweep = (): void => {
    keep();
    sweeper = void sweeper?.cancel();
  };

  return {
    sweep,
    now: () => clock.now(),
    after(delay, fire, idle) {
      if (idle) return clock.after(delay, fire, idle);
      // Fake timers may move either of the two.
      const stamp = Math.floor(clock.now()) + Date.now();
      if (stamp !== millisecond) {
        if (sharing) cohorts.clear();
        sweep();
        // Load that goes on need not prove itself anew in each millisecond.
        sharing = count > UNSHARED && stamp - millisecond < 3;
        millisecond = stamp;
        count = 0;
      }
      if (++count > UNSHARED) sharing = true;
      if (!sharing) return clock.after(delay, fire);
      let cohort = cohorts.get(delay);
      if (!cohort?.open) cohorts.set(delay, (cohort = new Cohort(clock, delay, keep)));
      return new Member(cohort, fire);
    },
  };
}
