import type { Clock } from '../time/clock.js';

/** A failed attempt counts as having hung if it took more than this many times as long as the average success. */
const HANG_FACTOR = 4;
/** The weight of the latest success in the moving average of their durations. */
const SMOOTHING = 0.1;

/** How many failures open a circuit: `needed` of the last `of` attempts. */
export interface Threshold {
  readonly needed: number;
  readonly of: number;
}

/** One attempt. Attempts are numbered in the order of their starts. */
export interface ObservedAttempt {
  readonly number: number;
  /** An object that identifies the input: the same one for all its attempts. */
  readonly input: object;
  readonly startedAt: number;
}

interface CountedFailure {
  readonly attempt: number;
  /** Stands in for the input object, which this record must not keep alive. */
  readonly failedInput: FailedInput;
  /** How many outcomes had been counted when this failure was, itself included. */
  readonly outcomeNumber: number;
  /**
   * Whether the failure points to the backend and not just to its input. It does if it is the input's first failure,
   * and no attempt that started later had succeeded by then. If the threshold is a ratio below 1, being the first is
   * enough.
   */
  readonly pointsToBackend: boolean;
}

/** An input that has failed. */
interface FailedInput {
  /** The number of its first failed attempt. */
  readonly attempt: number;
  /** The success of any attempt with a higher number shows that the input is bad. */
  readonly badAfter: number;
}

/**
 * Decides from a pool's attempts whether its backend is down. An outage fails every input, and a bad input fails only
 * itself, so the two are told apart by how other inputs fare.
 */
export class OutageDetector {
  /** How many attempts in a row have failed, including the failures that do not count toward the threshold. */
  failureStreak = 0;
  #attemptCount = 0;
  /** The highest number of an attempt that has succeeded. */
  #latestSuccess = 0;
  #outcomeCount = 0;
  #failures: CountedFailure[] = [];
  /** The numbers of the attempts that are still running, in ascending order. */
  readonly #running = new Set<number>();
  /** How long a successful attempt takes, as a moving average. */
  #averageSuccessTime = 0;
  /** The number of the latest attempt that was an input's first failure. */
  #latestFirstFailure = 0;
  readonly #failedInputs = new WeakMap<object, FailedInput>();

  constructor(
    readonly threshold: Threshold,
    readonly clock: Clock,
  ) {}

  /** Whether the failures have reached the threshold. They may all be those of one bad input. */
  get isSuspicious(): boolean {
    return this.#failures.length >= this.threshold.needed;
  }

  /**
   * Whether enough different inputs have failed to show an outage. Failures often come back sooner than successes, so
   * every attempt that started between the first and the last of those failed attempts must have ended too.
   */
  get showsOutage(): boolean {
    const { needed } = this.threshold;
    const attempts = this.#failures
      .flatMap(({ attempt, pointsToBackend }) => (pointsToBackend ? [attempt] : []))
      .slice(-needed);
    return attempts.length === needed && !this.#anyRunningBetween(Math.min(...attempts), Math.max(...attempts));
  }

  /**
   * Whether an attempt that started after the earliest counted failed attempt is still running. Its success would be
   * evidence that the backend is up.
   */
  get isAwaitingVerdict(): boolean {
    return this.#anyRunningBetween(this.#earliestFailure(), Infinity);
  }

  start(input: object): ObservedAttempt {
    this.#running.add(++this.#attemptCount);
    return { number: this.#attemptCount, input, startedAt: this.clock.now() };
  }

  /** Whether the input has failed, and the backend has since served an attempt that started later. */
  isKnownBad(input: object): boolean {
    const failedInput = this.#failedInputs.get(input);
    return failedInput !== undefined && this.#isBad(failedInput);
  }

  /** Forgets an attempt whose end says nothing of the backend, such as a cancelled one. */
  dismiss({ number }: ObservedAttempt): void {
    this.#running.delete(number);
  }

  /** Takes note of how an attempt has ended. One that started before the last `reset` is not counted. */
  record({ number, input, startedAt }: ObservedAttempt, failed: boolean): void {
    const isFirst = !this.#failedInputs.has(input);
    const time = this.clock.now() - startedAt;
    if (!failed) {
      this.#averageSuccessTime += (this.#latestSuccess === 0 ? 1 : SMOOTHING) * (time - this.#averageSuccessTime);
      this.#latestSuccess = Math.max(this.#latestSuccess, number);
    } else if (isFirst) {
      // A later attempt that has already succeeded does not show this input to be bad: an outage may have begun after
      // that success, while this attempt was still running. So such a success counts only if this attempt hung, that
      // is, took far longer than a success does.
      const badAfter = time > HANG_FACTOR * this.#averageSuccessTime ? number : Math.max(number, this.#latestSuccess);
      this.#failedInputs.set(input, { attempt: number, badAfter });
      this.#latestFirstFailure = Math.max(this.#latestFirstFailure, number);
    }
    if (!this.#running.delete(number)) return;
    if (failed) this.#countFailure(number, this.#failedInputs.get(input)!, isFirst);
    // A slow reply to a call from before the failures does not show that the backend is up.
    else if (!this.isSuspicious || number > this.#earliestFailure()) {
      this.failureStreak = 0;
      this.#advanceWindow();
    }
  }

  /** Drops the failures of the inputs that are known to be bad. */
  dropBadInputFailures(): void {
    this.#failures = this.#failures.filter(
      ({ failedInput, pointsToBackend }) => pointsToBackend || !this.#isBad(failedInput),
    );
  }

  /** Forgets the counted outcomes and the running attempts, but not which inputs have failed. */
  reset(): void {
    this.failureStreak = 0;
    this.#failures = [];
    this.#running.clear();
  }

  #isBad({ attempt, badAfter }: FailedInput): boolean {
    // An outage is possible only if some input first failed in an attempt that started after every successful one. If
    // none did, the success of any attempt that started after this input's failed one shows the input to be bad.
    const mayBeOutage = this.#latestFirstFailure > this.#latestSuccess;
    return (mayBeOutage ? badAfter : attempt) < this.#latestSuccess;
  }

  #countFailure(attempt: number, failedInput: FailedInput, isFirst: boolean): void {
    const { needed, of } = this.threshold;
    this.failureStreak++;
    if (!isFirst && (this.isSuspicious || this.#isBad(failedInput))) return;
    if (this.isSuspicious) this.#outcomeCount++;
    else this.#advanceWindow();
    // If a later attempt has succeeded, the backend is up, so this failure is blamed on its input. The exception is a
    // threshold such as 5 failures of 10 calls (`needed < of`), which is for a backend that fails only some calls.
    const pointsToBackend = isFirst && (attempt > this.#latestSuccess || needed < of);
    this.#failures.push({ attempt, failedInput, outcomeNumber: this.#outcomeCount, pointsToBackend });
  }

  /** Counts one more outcome, and drops the failures that are no longer among the last `threshold.of`. */
  #advanceWindow(): void {
    const oldest = ++this.#outcomeCount - this.threshold.of;
    while (this.#failures.length > 0 && this.#failures[0]!.outcomeNumber <= oldest) this.#failures.shift();
  }

  #earliestFailure(): number {
    return this.#failures.reduce((earliest, { attempt }) => Math.min(earliest, attempt), Infinity);
  }

  #anyRunningBetween(after: number, before: number): boolean {
    for (const number of this.#running) if (number > after) return number < before;
    return false;
  }
}
