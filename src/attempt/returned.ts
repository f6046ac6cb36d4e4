import type { Outcome } from '../results/outcome.js';
import { warn } from '../warnings/warn.js';

/** What the library's own tasks return in place of a promise, to end their attempt without a microtask. */
export class Manual {
  constructor(readonly start: (finish: (outcome?: Outcome) => void) => void) {}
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
