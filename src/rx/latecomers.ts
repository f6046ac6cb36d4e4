import { defer, type Observable, tap } from 'rxjs';
import { type Emitter, marks } from '../flow/marks.js';
import { warn } from '../warnings/warn.js';
import { virtualNow } from './clock.js';

// `share()` subscribes to its source for the first branch, and what that emits at once, the second branch never sees.

const earlyEmitters = (): typeof marks.early => (marks.early?.at === virtualNow() ? marks.early : undefined);

/** Call this as the `subscribe` of a pausable Observable returns. */
export function noteIfEarly(emitter: Emitter): void {
  if (emitter.emitted === 0) return;
  if (!marks.early) void Promise.resolve().then(() => (marks.early = undefined));
  const early = (marks.early = earlyEmitters() ?? { at: virtualNow(), emitters: new WeakMap(), count: 0 });
  early.emitters.set(emitter, early.count++);
}

/** The same values, with a warning if the first shows that the subscriber came just too late for others. */
export const warnIfLate = <T>(source: Observable<T>): Observable<T> =>
  defer(() => {
    // Whoever subscribes during an emission, to a group for one, means to begin there.
    let early = marks.emitter ? undefined : earlyEmitters();
    if (!early) return source;
    const { count } = early;
    return source.pipe(
      tap(() => {
        const place = marks.emitter && early?.emitters.get(marks.emitter);
        if (place !== undefined && place < count) {
          warn(
            'SLUICE_LATE_SUBSCRIBER',
            'A shared source emitted before its second branch had subscribed, and that branch has lost those values. ' +
              'Use connect in place of share.',
          );
        }
        early = undefined;
      }),
    );
  });
