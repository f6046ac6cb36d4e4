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

  constructor(clock: Clock, delay: number) {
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
    if (cohort.members.size > 0) return;
    cohort.open = false;
    cohort.timer.cancel();
  }
}

/** A clock on which a burst of equal delays, such as a timeout for each of many quick tasks, costs few timers. */
export function shareTimers(clock: Clock): Clock {
  const cohorts = new Map<number, Cohort>();
  let millisecond = NaN;
  let count = 0;
  return {
    now: () => clock.now(),
    after(delay, fire, idle) {
      if (idle) return clock.after(delay, fire, idle);
      // Fake timers may move either of the two.
      const stamp = Math.floor(clock.now()) + Date.now();
      if (stamp !== millisecond) {
        if (count > UNSHARED) cohorts.clear();
        millisecond = stamp;
        count = 0;
      }
      if (++count <= UNSHARED) return clock.after(delay, fire);
      let cohort = cohorts.get(delay);
      if (!cohort?.open) cohorts.set(delay, (cohort = new Cohort(clock, delay)));
      return new Member(cohort, fire);
    },
  };
}
