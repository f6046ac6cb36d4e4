import type { Observable } from 'rxjs';
import { TestScheduler, type RunHelpers } from 'rxjs/testing';
import { expect, it } from 'vitest';

/** Runs `body` in virtual time, one frame a millisecond, and checks its expectations. */
export function runMarbles(body: (helpers: RunHelpers) => void): void {
  new TestScheduler((actual, expected) => {
    expect(actual).toEqual(expected);
  }).run(body);
}

/** A test whose whole body is one marble run. */
export function marbleTest(name: string, body: (helpers: RunHelpers) => void): void {
  it(name, () => {
    runMarbles(body);
  });
}

/** A task that answers each input with the Observable of that name. */
export function taskFrom<T>(outcomes: Record<string, Observable<T>>) {
  return (input: string): Observable<T> => {
    const outcome = outcomes[input];
    if (!outcome) throw new Error(`The task was not meant to run for "${input}"`);
    return outcome;
  };
}

/** A signal that aborts, with the reason `'stop'`, when `trigger` emits. */
export function signalOn(trigger: Observable<unknown>): AbortSignal {
  const controller = new AbortController();
  trigger.subscribe(() => {
    controller.abort('stop');
  });
  return controller.signal;
}
