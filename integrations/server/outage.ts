import { type CircuitBreaker, circuitBreaker, type RetryOptions } from '../../index.js';
import { retryPolicy, usualDelay } from '../../src/attempt/retry.js';
import { retryAfterIn } from '../../src/http/retryAfter.js';
import { LIMITS } from './limits.js';
import { type CallError, type Declined, describe, isRetryable } from './replies.js';
import type { JobSettings } from './requests.js';

const BACKOFF = retryPolicy('retry', { delay: 500, maxDelay: 30_000 });
const LONGEST_COOLDOWN = 5_000;

/** A 500 is the input's own failure, and so is a timeout. */
const isUnreachable = (error: CallError): boolean =>
  error._tag === 'Thrown' || (error._tag === 'Declined' && [502, 503, 504].includes(error.status ?? 0));

/** Whether one job's webhook is down, and what a failed call costs its input. */
export class Outage {
  /** None for a job without patience. */
  readonly breaker: CircuitBreaker | undefined;
  /** Set while the job waits for its webhook. */
  waitingSince: Date | undefined;
  /** How many calls have shown that the webhook is up. */
  #answers = 0;
  /** The run of failures since the last of those. */
  #run: { readonly since: number; readonly cause: string; logged: boolean } | undefined;

  constructor(
    readonly settings: JobSettings,
    readonly log: (event: string) => void,
    readonly hasOneInput: () => boolean,
  ) {
    const { patience } = settings;
    const options = {
      maxCooldown: Math.min(LONGEST_COOLDOWN, patience),
      isFailure: (error: CallError) => this.#isDown(error) && !this.#isPatienceSpent(),
      onChange: (state: string) => (state === 'closed' ? this.#stopWaiting() : this.#startWaiting()),
    };
    this.breaker = patience > 0 ? circuitBreaker<Declined>(options) : undefined;
  }

  /** A call has succeeded, or has failed in a way that shows the webhook to be up. */
  answered(): void {
    if (this.#run?.logged) this.log('has its webhook back');
    this.#answers++;
    this.#run = this.waitingSince = undefined;
  }

  /**
   * For one input. A failure that may be the start of an outage is charged only once the webhook has answered others,
   * and is forgiven if the circuit opens first.
   */
  retryOptions(onRetry: () => void): RetryOptions<CallError> {
    const { retries, patience } = this.settings;
    let failures = 0;
    let doubtful = 0;
    let answers = this.#answers;
    const when = (error: CallError): boolean => {
      const othersGotThrough = answers !== this.#answers;
      if (this.#isDown(error)) this.#run ??= { since: Date.now(), cause: describe(error), logged: false };
      else if (error._tag !== 'Cancelled') this.answered();
      answers = this.#answers;
      if (!isRetryable(error)) return false;
      if (!this.#isDown(error) || patience === 0 || this.#isPatienceSpent()) return ++failures <= retries;
      if (this.waitingSince) failures -= doubtful;
      const wasItsOwn = othersGotThrough && doubtful > 0 && !this.waitingSince;
      doubtful = this.waitingSince ? 0 : othersGotThrough ? 1 : doubtful + 1;
      if (!this.waitingSince) failures++;
      return !wasItsOwn || failures <= retries;
    };
    return {
      retries: Infinity,
      when,
      onRetry,
      delayFor: (error) => retryAfterIn(error, LIMITS.retryAfter) ?? usualDelay(BACKOFF, failures),
    };
  }

  /** One input that is told to come again at once shows no outage. */
  #isDown(error: CallError): boolean {
    return isUnreachable(error) && !(this.hasOneInput() && retryAfterIn(error, LIMITS.retryAfter) === 0);
  }

  #isPatienceSpent(): boolean {
    return this.#run !== undefined && Date.now() - this.#run.since >= this.settings.patience;
  }

  #startWaiting(): void {
    const run = this.#run;
    if (!run || this.waitingSince) return;
    this.waitingSince = new Date(run.since);
    run.logged = true;
    // The webhook's own text is in the cause.
    this.log(`waits for its webhook: ${JSON.stringify(run.cause)}`);
  }

  #stopWaiting(): void {
    if (this.waitingSince && this.#isPatienceSpent()) this.log('has no more patience for its webhook');
    this.waitingSince = undefined;
  }
}
