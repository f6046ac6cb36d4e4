import { warn } from '../warnings/warn.js';
import { marks } from '../flow/marks.js';

/** After this many errors in a row, whoever subscribes is taken to retry without end. */
const MOST_ERRORS = 10;

/**
 * What a mapper remembers between subscriptions. One that follows a failure is a retry, and must not pass for a success
 * if the mapper cannot run again, or if its source does not start again.
 */
export class Resubscriptions {
  /** How often it has refused since a subscriber left on a failure. */
  #sinceFailure: number | undefined;
  #droppedInputs = false;

  /** Call this before subscribing to the source, and what it returns afterwards. */
  watchResumption(): () => void {
    const dropped = this.#droppedInputs;
    const { resumptions } = marks;
    return () => {
      if (!dropped || marks.resumptions === resumptions) return;
      warn(
        'SLUICE_RESUMED_SOURCE',
        'A mapper was retried as a whole, but its source goes on where it left off, so its unfinished inputs are lost. ' +
          "Use the mapper's retry option.",
      );
    };
  }

  noteEnd(onFailure: boolean, unfinished: number): void {
    this.#droppedInputs = onFailure && unfinished > 0;
    this.#sinceFailure = onFailure ? 0 : undefined;
  }

  /** Its signal has aborted or its pool has closed. It completes, unless this is a retry. */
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
