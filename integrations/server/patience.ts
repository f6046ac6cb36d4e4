// What a failed call costs. The job's circuit breaker decides when calls go out during an outage. This file decides
// whether a failure is paid for with the job's patience or with one of the input's retries.
import { type CircuitBreaker, circuitBreaker, isTransient, retryAfter } from '../../index.js';
import { retryPolicy, backoffDelay } from '../../src/attempt/retry.js';
import { OutageDetector, type ObservedAttempt } from '../../src/breaker/outageDetector.js';
import type { CircuitState } from '../../src/pool/reporting/types.js';
import { hostClock } from '../../src/time/host.js';
import { LIMITS } from './limits.js';
import { type CallError, describe, isRetryable } from './replies.js';
import type { JobSettings } from './requests.js';
import type { WebhookStatus } from './webhookStatus.js';

const BACKOFF = retryPolicy('retry', { delay: 500, maxDelay: 30_000 });
/** So many failures in a row make the breaker check for an outage. */
const FAILURES = 5;
const LONGEST_COOLDOWN = 5_000;
/** A rate limit lets every input through in time. One that so many times `concurrency` have passed is refused for itself. */
const OVERTAKEN = 20;
/** The longest pause for one input's 429. Until another input is refused too, the limit may be that one's alone. */
const PAUSE_FOR_ONE = 5_000;

/** The record of one input's calls. */
export class InputHistory {
  /** Failed calls that have cost it a retry. */
  charged = 0;
  /** Failed calls that may have been the start of an outage. They count as its own unless the circuit opens. */
  doubtful = 0;
  /** How often the circuit had opened or closed when its latest call started. */
  circuitChanges = 0;
  /** How many of its replies had a `Retry-After`. */
  namedWaits = 0;
  /** How many of the job's calls had succeeded when it was first told to slow down. */
  successesWhenThrottled: number | undefined;
}

/** What becomes of an input whose call has failed. */
export interface Verdict {
  readonly _tag: 'Verdict';
  /** The wait before its next call, or `undefined` if this failure is its output. */
  readonly delay: number | undefined;
  /** Set if the whole job is to start no call for this long. */
  readonly pause?: number | undefined;
  /** Whether another input may have its slot from here on. One that is told to wait again and again delays only itself. */
  readonly freesSlot: boolean;
  /** Whether the breaker should count the failure. */
  readonly suggestsOutage: boolean;
}

/** A failed connection, or a gateway's word that nothing is behind it. A 500 or a timeout shows that something is. */
function isUnreachable(error: CallError): boolean {
  return error._tag === 'Thrown' || (error._tag === 'Declined' && (error.status ?? 0) > 500 && isTransient(error));
}

/** One job's patience with its webhook, through outages and rate limits. */
export class Patience {
  /** None for a job without patience. */
  readonly breaker: CircuitBreaker | undefined;
  /** Tells a bad input from an outage, by the same rule as the breaker. */
  readonly #evidence = new OutageDetector({ needed: FAILURES, of: FAILURES }, hostClock());
  /**
   * The latest calls, if they were all refused: how many looked like an outage, and how many inputs got their first
   * 429. `since` is the monotonic time from which patience runs.
   */
  #refusals: { count: number; throttledInputs: number; readonly since: number } | undefined;
  #circuitChanges = 0;
  #successes = 0;

  constructor(
    readonly settings: JobSettings,
    readonly status: WebhookStatus,
  ) {
    if (settings.patience === 0) return;
    this.breaker = circuitBreaker<Verdict>({
      failures: FAILURES,
      maxCooldown: Math.min(LONGEST_COOLDOWN, settings.patience),
      isFailure: (error) => error._tag === 'Verdict' && error.suggestsOutage,
      onChange: (state) => this.#circuitChanged(state),
    });
  }

  /** Whether so many calls in a row were refused that only an untried input can show if the webhook serves any. */
  get wantsUntried(): boolean {
    return (this.#refusals?.count ?? 0) >= FAILURES && this.#lasts();
  }

  /** The job's patience starts afresh at the next refusal. */
  renew(): void {
    this.#refusals = undefined;
  }

  started(input: InputHistory): ObservedAttempt {
    if (input.circuitChanges !== this.#circuitChanges) input.doubtful = 0;
    input.circuitChanges = this.#circuitChanges;
    return this.#evidence.start(input);
  }

  succeeded(input: InputHistory, call: ObservedAttempt): void {
    this.#successes++;
    this.#evidence.record(call, false);
    this.status.notToldToWait(input);
    this.#answered();
  }

  /** @param isOnlyInput Whether the job has no other input left. */
  failed(input: InputHistory, call: ObservedAttempt, error: CallError, isOnlyInput: boolean): Verdict {
    const namedWait = retryAfter(error);
    const wait = namedWait && Math.min(namedWait, LIMITS.retryAfter);
    const isThrottled = wait !== undefined && error._tag === 'Declined' && error.status === 429;
    const looksDown = this.#looksDown(input, error, isOnlyInput);
    if (isThrottled || looksDown) this.#refused(error, isThrottled);
    else if (error._tag === 'Declined') this.#answered();

    const suggestsOutage = looksDown && this.#lasts();
    // One pause for each input at most, or an input that is always refused would keep the whole job waiting.
    const pauses = isThrottled && this.#lasts() && input.successesWhenThrottled === undefined;
    const pause = pauses ? this.#pauseFor(wait) : undefined;
    const goesOn = isRetryable(error) && (isThrottled ? this.#excuse(input) : this.#charge(input, suggestsOutage));
    // Only after the charge, so that no input is given up for a first failure, which may be that of an outage's start.
    this.#evidence.record(call, suggestsOutage);
    const delay = goesOn ? (wait ?? backoffDelay(BACKOFF, Math.max(1, input.charged + input.doubtful))) : undefined;
    if (goesOn && wait) this.status.toldToWait(input, wait, describe(error));
    else this.status.notToldToWait(input);
    if (pause !== undefined) this.status.paused(pause);
    const freesSlot = goesOn && wait !== undefined && this.#lasts() && ++input.namedWaits > 1;
    return { _tag: 'Verdict', freesSlot, delay, pause, suggestsOutage };
  }

  #looksDown(input: InputHistory, error: CallError, isOnlyInput: boolean): boolean {
    // A timeout is the input's own failure, but it is no sign that a webhook which was down is back.
    if (error._tag === 'TimedOut') return this.#overlapsOutage(input);
    // With no other input to try, a webhook that says "come again at once" is taken at its word that it is up.
    if (isOnlyInput && error._tag === 'Declined' && error.headers?.['retry-after'] === '0') return false;
    return isUnreachable(error);
  }

  /** Whether the circuit was open at any time during the input's latest call. */
  #overlapsOutage(input: InputHistory): boolean {
    return this.status.isDown || input.circuitChanges !== this.#circuitChanges;
  }

  /** How much of the job's patience is spent, in milliseconds. */
  #spent(): number {
    return this.#refusals ? performance.now() - this.#refusals.since : 0;
  }

  #lasts(): boolean {
    return this.#spent() < this.settings.patience;
  }

  /** For a 429 with `Retry-After`. Says whether the input is tried again. */
  #excuse(input: InputHistory): boolean {
    const overtakenBy = this.#successes - (input.successesWhenThrottled ??= this.#successes);
    return (this.#lasts() && overtakenBy < OVERTAKEN * this.settings.concurrency) || this.#charge(input, false);
  }

  /** Counts a failure against the input, unless an outage explains it. Says whether the input is tried again. */
  #charge(input: InputHistory, suggestsOutage: boolean): boolean {
    if (!suggestsOutage) input.charged++;
    else if (this.#overlapsOutage(input)) return true;
    else input.doubtful++;
    if (suggestsOutage && !this.#evidence.isKnownBad(input)) return true;
    return input.charged + input.doubtful <= this.settings.retries;
  }

  #refused(error: CallError, isThrottled: boolean): void {
    this.#refusals ??= { count: 0, throttledInputs: 0, since: performance.now() };
    if (!isThrottled) this.#refusals.count++;
    this.status.cause = describe(error);
  }

  /** For an input's first 429: how long the whole job starts no call. */
  #pauseFor(wait: number): number {
    const longest = ++this.#refusals!.throttledInputs > 1 ? Infinity : PAUSE_FOR_ONE;
    return Math.min(wait, longest, this.settings.patience);
  }

  #answered(): void {
    this.#refusals = undefined;
    this.status.answered();
  }

  #circuitChanged(state: CircuitState): void {
    const isOpen = state !== 'closed';
    if (isOpen === this.status.isDown) return;
    this.#circuitChanges++;
    if (isOpen) this.status.circuitOpened(this.#spent());
    else this.status.circuitClosed({ isPatienceSpent: !this.#lasts() });
  }
}
