import { outsideZones } from '../scope/scope.js';
import { type Clock, createClock } from './clock.js';

interface Fakes {
  Zone?: { current: { get(key: string): unknown } };
  Date: { isMock?: boolean };
  setTimeout: { clock?: { now: number } };
}

/** The time of fake timers that leave `performance.now()` alone: those of node:test, zone.js and, if so told, Sinon. */
function fakeTime(): number | undefined {
  const host = globalThis as Fakes;
  if (host.Date.isMock || host.Zone?.current.get('FakeAsyncTestZoneSpec')) return Date.now();
  const { clock } = host.setTimeout;
  return clock && !Object.hasOwn(performance, 'now') ? clock.now : undefined;
}

function setIdleTimeout(fire: () => void, delay: number): ReturnType<typeof setTimeout> {
  const id = outsideZones(() => setTimeout(fire, delay));
  (id as { unref?(): void }).unref?.();
  return id;
}

/** A real timer counts in whole milliseconds of a coarse clock, and so fires up to this many early. */
const MOST_EARLY = 3;
/** Sums of times are not exact. */
const ROUNDING = 1e-3;

/** The host's timers and monotonic time. `now()` never lies before the time of a timer that has fired. */
export function hostClock(): Clock {
  let offset = 0;
  let reached = -Infinity;
  let last: number | undefined;
  let faked = false;

  function read(): number {
    const fake = fakeTime();
    const time = fake ?? performance.now();
    // Fake time has an origin of its own, and may come and go while a pool lives.
    if (faked !== (fake !== undefined)) offset = (last ?? 0) - time;
    faked = fake !== undefined;
    return (last = time + offset);
  }

  const now = (): number => Math.max(read(), reached);
  return createClock(now, (delay, fire, idle) => {
    const start = read();
    const due = Math.max(start, reached) + delay;
    let id: ReturnType<typeof setTimeout>;
    const wait = (rest: number): void => {
      id = (idle ? setIdleTimeout : setTimeout)(
        () => {
          const early = due - read();
          // Only a fake timer is that early, and no clock will catch up with it.
          if (early >= MOST_EARLY) offset += early;
          else if (early > ROUNDING && rest > 2 * MOST_EARLY) return wait(early);
          reached = Math.max(reached, due);
          fire();
        },
        Math.ceil(rest - ROUNDING),
      );
    };
    wait(due - start);
    return () => clearTimeout(id);
  });
}
