import type { Outcome } from '../results/outcome.js';
import { warn } from '../warnings/warn.js';

/** What the library's own tasks return in place of a promise, to end their attempt without a microtask. */
export class ManualCompletion {
  constructor(readonly start: (finish: (outcome?: Outcome) => void) => void) {}
}

/** A promise that calls back once. `Promise.resolve` alone trusts a promise whose own `then` has been replaced. */
export function toPromise<T>(value: T | PromiseLike<T>): Promise<T> {
  const promise = Promise.resolve(value);
  return promise.then === Promise.prototype.then ? promise : new Promise((resolve) => resolve(promise));
}

/** Calls the function that a task has returned, such as an fp-ts `Task`. */
export function callReturned(returned: () => unknown): unknown {
  if (returned.length > 0) {
    warn(
      'SLUICE_UNAPPLIED_TASK',
      'A task returned a function that takes an argument, such as a ReaderTaskEither, and it is called with none. ' +
        'Apply it in the task: (input) => load(input)(environment).',
    );
  }
  return returned();
}
