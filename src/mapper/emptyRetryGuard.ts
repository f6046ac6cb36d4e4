import { warn } from '../warnings/warn.js';
import { currentCall, type ResumableSource } from '../flow/currentCall.js';

/**
 * `refuse` answers this many resubscriptions in a row with an error. After that it takes the subscriber to be retrying
 * without end, and completes instead.
 */
const MAX_ERRORS = 10;

/**
 * Remembers how a mapper's last subscription ended. A subscription that follows a failure is a retry, and must not look
 * like a success when the mapper cannot run again, or when its source does not start again.
 */
export class EmptyRetryGuard {
  /** How many subscriptions were refused since one ended on a failure. Unset if the last did not end on one. */
  #refusalsSinceFailure: number | undefined;
  /** The source of the last subscription, if that ended on a failure and the source will not repeat its values. */
  #failedSource: ResumableSource | undefined;

  /**
   * Call this before subscribing to the source, and the function that it returns afterwards. That function warns if the
   * source went on from where a failed subscription left it.
   */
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
    this.#refusalsSinceFailure = onFailure ? 0 : undefined;
  }

  /**
   * Ends a new subscription to a mapper whose signal has aborted or whose pool has closed. The subscriber is completed.
   * But if its last run ended on a failure, it gets an error, up to `MAX_ERRORS` times.
   */
  refuse(subscriber: { error(error: unknown): void; complete(): void }, cause: unknown): void {
    const count = this.#refusalsSinceFailure === undefined ? undefined : ++this.#refusalsSinceFailure;
    const message = 'A mapper was subscribed again after a failure, but its signal has aborted or its pool has closed.';
    const outer = currentCall.refusing;
    currentCall.refusing = true;
    if (count && count <= MAX_ERRORS) subscriber.error(new Error(message, { cause }));
    else {
      if (count) warn('SLUICE_RETRY_AFTER_STOP', `${message} It completes, to end the retries. Use retryBackoff.`);
      subscriber.complete();
    }
    currentCall.refusing = outer;
  }
}
