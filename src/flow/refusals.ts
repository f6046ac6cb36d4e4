import { warn } from '../warnings/warn.js';
import { marks } from './marks.js';

/** After this many errors in a row, whoever subscribes is taken to retry without end. */
const MOST_ERRORS = 10;

/**
 * How a mapper answers a subscriber when its signal has aborted or its pool has closed. It completes, unless the last
 * subscriber left on a failure: this one is then a retry, and a completion would pass for its success.
 */
export class Refusals {
  /** How often it has refused since a subscriber left on a failure. */
  #sinceFailure: number | undefined;

  noteEnd(onFailure: boolean): void {
    this.#sinceFailure = onFailure ? 0 : undefined;
  }

  refuse(subscriber: { error(error: unknown): void; complete(): void }, cause: unknown): void {
    const count = this.#sinceFailure === undefined ? undefined : ++this.#sinceFailure;
    const message = 'A mapper was subscribed again after a failure, but its signal has aborted or its pool has closed.';
    const outer = marks.refusing;
    marks.refusing = true;
    if (count && count <= MOST_ERRORS) subscriber.error(new Error(message, { cause }));
    else {
      if (count) warn('SLUICE_RETRY_AFTER_STOP', `${message} It completes, to end the retries. Use retryBackoff.`);
      subscriber.complete();
    }
    marks.refusing = outer;
  }
}
