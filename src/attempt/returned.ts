import { markFinal } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';

/**
 * What the library's own tasks return in place of a promise. `start` is given a function that ends the attempt at once,
 * where a promise would take a microtask.
 */
export class CallbackCompletion {
  constructor(readonly start: (finish: (outcome?: Outcome) => void) => void) {}
}

/**
 * Gives a promise that is sure to call back only once. `Promise.resolve` alone would return a native promise as it is,
 * even if its `then` has been replaced.
 */
export function toPromise<T>(value: T | PromiseLike<T>): Promise<T> {
  const promise = Promise.resolve(value);
  return promise.then === Promise.prototype.then ? promise : new Promise((resolve) => resolve(promise));
}

/** Calls the function that a task has returned, such as an fp-ts `Task`. Throws if it wants an argument. */
export function callReturned(returned: () => unknown): unknown {
  if (returned.length > 0) {
    const message =
      'A task returned a function that takes an argument, such as a ReaderTaskEither. ' +
      'Apply it in the task: (input) => load(input)(environment)';
    throw markFinal(new TypeError(message));
  }
  return returned();
}
