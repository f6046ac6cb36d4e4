import { defer, type Observable, tap } from 'rxjs';
import { isGroupOrWindow } from '../flow/groups.js';
import { type Emitter, currentCall } from '../flow/currentCall.js';
import { headOf, linkToSource } from '../flow/pipes.js';
import { warn } from '../warnings/warn.js';
import { virtualNow } from './clock.js';

// `share()` subscribes to its source when its first branch subscribes, so the second branch never sees what the source
// emits synchronously. This file detects that loss and warns of it.

/**
 * The shared sources that have just emitted during their own `subscribe` call. "Just" means before the next microtask
 * and, under a test scheduler, at the present virtual time.
 */
const earlyEmitters = (): typeof currentCall.early =>
  currentCall.early?.at === virtualNow() ? currentCall.early : undefined;

/** Call this as the `subscribe` of a pausable Observable returns. It notes a shared source that has already emitted. */
export function noteIfEarly(emitter: Emitter): void {
  if (emitter.emitted === 0 || emitter.route !== 'shared') return;
  if (!currentCall.early) void Promise.resolve().then(() => (currentCall.early = undefined));
  const early = (currentCall.early = earlyEmitters() ?? { at: virtualNow(), emitters: new WeakMap(), count: 0 });
  early.emitters.set(emitter, early.count++);
}

/**
 * Call this before subscribing to `source`. If it returns a function, call that with each value. It warns if the first
 * value comes from a shared source whose earlier values this subscriber has just missed.
 */
export function latenessCheck(source: object): (() => void) | undefined {
  // Code that subscribes while a pausable source is emitting, or subscribes to a group or a window, does not expect the
  // earlier values, so it gets no warning.
  let early = currentCall.emitter ? undefined : earlyEmitters();
  if (!early || isGroupOrWindow(headOf(source))) return undefined;
  const { count } = early;
  return () => {
    const position = currentCall.emitter && early?.emitters.get(currentCall.emitter);
    early = undefined;
    if (position === undefined || position >= count) return;
    warn(
      'SLUICE_LATE_SUBSCRIBER',
      'A shared source emitted before its second branch had subscribed, and that branch has lost those values. ' +
        'Use connect in place of share.',
    );
  };
}

/** Passes on the values of `source`, and warns if a subscriber has just missed a shared source's first values. */
export const warnIfLate = <T>(source: Observable<T>): Observable<T> =>
  linkToSource(
    source,
    defer(() => {
      const check = latenessCheck(source);
      return check ? source.pipe(tap(check)) : source;
    }),
  );
