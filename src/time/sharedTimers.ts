import { IntrusiveList, type Linked } from '../queues/intrusiveList.js';
import type { Clock, Timer } from './clock.js';

/**
 * How many timers in one millisecond get a host timer each. Those fire in exact order with a test's other timers, so
 * sharing is kept for rates that only real load reaches.
 */
const UNSHARED = 128;

/** Timers of one delay that were set in the same millisecond, on one timer of the clock. */
interface Cohort {
  readonly members: IntrusiveList<Member>;
  /** While it takes members. */
  timer: Timer | undefined;
  readonly onEmpty: (cohort: Cohort) => void;
}

class Member implements Timer, Linked<Member> {
  previous: Member | undefined = undefined;
  next: Member | undefined = undefined;

  constructor(
    public cohort: Cohort | undefined,
    readonly fire: () => void,
    readonly due: number,
  ) {}

  cancel(): void {
    const { cohort } = this;
    if (!cohort) return;
    this.cohort = undefined;
    cohort.members.remove(this);
    if (cohort.members.size === 0) cohort.onEmpty(cohort);
  }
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
    if (spare?.members.size === 0) {
      spare.timer?.cancel();
      spare.timer = undefined;
    }
    spare = cohort;
    if (cohort) sweeper ??= clock.after(1, sweep);
  };
  const sweep = (): void => {
    keep();
    sweeper?.cancel();
    sweeper = undefined;
  };
  const open = (delay: number): Cohort => {
    const cohort: Cohort = { members: new IntrusiveList(), timer: undefined, onEmpty: keep };
    cohort.timer = clock.after(delay, () => {
      cohort.timer = undefined;
      for (let member; (member = cohort.members.first); member.fire()) member.cancel();
    });
    cohorts.set(delay, cohort);
    return cohort;
  };

  return {
    sweep,
    now: () => clock.now(),
    after(delay, fire, idle) {
      if (idle) return clock.after(delay, fire, idle);
      const now = clock.now();
      if (Math.floor(now) !== millisecond) {
        cohorts.clear();
        sweep();
        // Load that goes on need not prove itself anew in each millisecond.
        unshared = count > UNSHARED && now - millisecond < 2 ? 0 : UNSHARED;
        millisecond = Math.floor(now);
        count = 0;
      }
      if (++count <= unshared) return clock.after(delay, fire);
      const known = cohorts.get(delay);
      const member = new Member(known?.timer ? known : open(delay), fire, now + delay);
      member.cohort!.members.push(member);
      return member;
    },
  };
}
