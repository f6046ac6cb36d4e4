import { warn } from '../warnings/warn.js';
import { currentCall, type ResumableSource } from '../flow/currentCall.js';

/** After this many errors in a row, whoever subscribes is taken to retry without end. */
const MOST_ERRORS = 10;

/**
 * What a mapper remembers between subscriptions. One that follows a failure is a retry, and must not pass for a success
 * if the mapper cannot run again, or if its source does not start again.
 */
export class Resubscriptions {
  /** How often it has refused since a subscriber left on a failure. */
  #sinceFailure: number | undefined;
  /** What the last subscription took its inputs from, if it ended on a failure and they will not come again. */
  #failedSource: ResumableSource | undefined;

  /** Call this before subscribing to the source, and what it returns afterwards. */
  watchResumption(): () => void {
    const source = this.#failedSource;
    const resumptions = source?.resumptions;
    return () => {
      if (source?.resumptions === resumptions) return;
      warn(
        'SLUICE_RESUMED_SOURCE',
        'A mapper was subscribed again after a failure, but its source goes on where it left off, so the input that ' +
          "failed and any unfinished ones are not tried again. Use the mapper's retry option.",
      );
    };
  }

  noteEnd(onFailure: boolean, source: ResumableSource | undefined): void {
    this.#failedSource = onFailure ? source : undefined;
    this.#sinceFailure = onFailure ? 0 : undefined;
  }

  /** Its signal has aborted or its pool has closed. It completes, unless this is a retry. */
  refuse(subscriber: { error(error: unknown): void; complete(): void }, cause: unknown): void {
    const count = this.#sinceFailure === undefined ? undefined : ++this.#sinceFailure;
    const message = 'A mapper was subscribed again after a failure, but its signal has aborted or its pool has closed.';
    const outer = currentCall.refusing;
    currentCall.refusing = true;
    if (count && count <= MOST_ERRORS) subscriber.error(new Error(message, { cause }));
    else {
      if (count) warn('SLUICE_RETRY_AFTER_STOP', `${message} It completes, to end the retries. Use retryBackoff.`);
      subscriber.complete();
    }
    currentCall.refusing = outer;
  }
}
