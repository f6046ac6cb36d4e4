import { IntrusiveList, type Linked } from '../queues/intrusiveList.js';
import type { Clock, Timer } from './clock.js';

/**
 * How many timers that are set in one millisecond each get a timer of their own, before the rest share. Only unshared
 * timers fire in exact order with a test's other timers, so the number is one that only real load reaches.
 */
const MAX_UNSHARED = 128;

/** Timers with the same delay that were set in the same millisecond. They share one timer of the underlying clock. */
interface TimerGroup {
  readonly timers: IntrusiveList<TimerGroupMember>;
  /** Unset once it has fired or was cancelled, after which no timer may join the group. */
  timer: Timer | undefined;
  readonly onEmpty: (group: TimerGroup) => void;
}

/** One timeout of a group that shares a single timer of the platform. */
class TimerGroupMember implements Timer, Linked<TimerGroupMember> {
  previous: TimerGroupMember | undefined = undefined;
  next: TimerGroupMember | undefined = undefined;

  constructor(
    public group: TimerGroup | undefined,
    readonly fire: () => void,
    readonly due: number,
  ) {}

  cancel(): void {
    const { group } = this;
    if (!group) return;
    this.group = undefined;
    group.timers.remove(this);
    if (group.timers.size === 0) group.onEmpty(group);
  }
}

/**
 * Wraps a clock so that a burst of timers with equal delays, such as a timeout for each of many quick tasks, shares a
 * few timers of that clock.
 */
export function shareTimers(clock: Clock): Clock {
  const groupsByDelay = new Map<number, TimerGroup>();
  let millisecond = NaN;
  let count = 0;
  let unshared = MAX_UNSHARED;
  /**
   * The group that last became empty, kept for reuse. Quick tasks end before the next begins, and each would otherwise
   * get a group and a host timer of its own.
   */
  let spareGroup: TimerGroup | undefined;
  let sweepTimer: Timer | undefined;

  const setSpare = (group?: TimerGroup): void => {
    if (group === spareGroup) return;
    if (spareGroup?.timers.size === 0) {
      spareGroup.timer?.cancel();
      spareGroup.timer = undefined;
    }
    spareGroup = group;
    if (group) sweepTimer ??= clock.after(1, sweep);
  };
  const sweep = (): void => {
    setSpare();
    sweepTimer?.cancel();
    sweepTimer = undefined;
  };
  const openGroup = (delay: number): TimerGroup => {
    const group: TimerGroup = { timers: new IntrusiveList(), timer: undefined, onEmpty: setSpare };
    group.timer = clock.after(delay, () => {
      group.timer = undefined;
      for (let grouped; (grouped = group.timers.first); grouped.fire()) grouped.cancel();
    });
    groupsByDelay.set(delay, group);
    return group;
  };

  return {
    sweep,
    now: () => clock.now(),
    after(delay, fire, idle) {
      if (idle) return clock.after(delay, fire, idle);
      const now = clock.now();
      if (Math.floor(now) !== millisecond) {
        groupsByDelay.clear();
        sweep();
        // If the last millisecond was busy too, timers are shared from the first one on.
        unshared = count > MAX_UNSHARED && now - millisecond < 2 ? 0 : MAX_UNSHARED;
        millisecond = Math.floor(now);
        count = 0;
      }
      if (++count <= unshared) return clock.after(delay, fire);
      const known = groupsByDelay.get(delay);
      const grouped = new TimerGroupMember(known?.timer ? known : openGroup(delay), fire, now + delay);
      grouped.group!.timers.push(grouped);
      return grouped;
    },
  };
}
