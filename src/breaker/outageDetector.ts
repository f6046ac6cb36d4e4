import type { Clock } from '../time/clock.js';

/** An attempt that fails after this many times the usual time was hanging. */
const HANGING = 4;
/** The weight of the latest success in the usual time. */
const SMOOTHING = 0.1;

/** How many failures open a circuit: `needed` of the last `of` attempts. */
export interface Threshold {
  readonly needed: number;
  readonly of: number;
}

/** One attempt. Attempts are numbered in the order of their starts. */
export interface ObservedAttempt {
  readonly number: number;
  /** What all attempts of one input have in common. */
  readonly input: object;
  readonly startedAt: number;
}

interface CountedFailure {
  readonly attempt: number;
  /** Stands for the input, which must not be kept alive. */
  readonly suspect: Suspect;
  /** How many verdicts there had been, this one included. */
  readonly verdict: number;
  /**
   * Whether it points to the backend and not just to its input: it is the input's first, and no later call succeeded.
   */
  readonly isNew: boolean;
}

/** An input that has failed. */
interface Suspect {
  /** The number of its first failed attempt. */
  readonly attempt: number;
  /** The success of any attempt with a higher number shows that the input is bad. */
  readonly badAfter: number;
}

/**
 * What a pool's attempts say of its backend. An outage fails every input, and a bad input fails only itself, so the two
 * are told apart by how other inputs fare.
 */
export class OutageDetector {
  /** How many attempts in a row have failed, whether or not they count. */
  streak = 0;
  #attempts = 0;
  #latestSuccess = 0;
  #verdicts = 0;
  #failures: CountedFailure[] = [];
  readonly #undecided = new Set<number>();
  /** How long a successful attempt takes, as a moving average. */
  #usualTime = 0;
  /** The number of the latest attempt that was an input's first failure. */
  #latestFirstFailure = 0;
  readonly #suspects = new WeakMap<object, Suspect>();

  constructor(
    readonly threshold: Threshold,
    readonly clock: Clock,
  ) {}

  /** Whether enough attempts have failed. They may all be those of one bad input. */
  get isSuspicious(): boolean {
    return this.#failures.length >= this.threshold.needed;
  }

  /**
   * Whether enough different inputs have failed. Failures often come sooner than successes, so the attempts that started
   * among them must have ended too.
   */
  get showsOutage(): boolean {
    const { needed } = this.threshold;
    const attempts = this.#failures.flatMap(({ attempt, isNew }) => (isNew ? [attempt] : [])).slice(-needed);
    return attempts.length === needed && !this.#anyUndecided(Math.min(...attempts), Math.max(...attempts));
  }

  /** Whether an attempt is running whose success would speak against the failures. */
  get isAwaitingVerdict(): boolean {
    return this.#anyUndecided(this.#earliestFailure(), Infinity);
  }

  start(input: object): ObservedAttempt {
    this.#undecided.add(++this.#attempts);
    return { number: this.#attempts, input, startedAt: this.clock.now() };
  }

  /** Whether the input has failed, and the backend has since served an attempt that started later. */
  isKnownBad(input: object): boolean {
    const suspect = this.#suspects.get(input);
    return suspect !== undefined && this.#isBad(suspect);
  }

  /** The attempt has ended without saying anything of the backend. */
  dismiss({ number }: ObservedAttempt): void {
    this.#undecided.delete(number);
  }

  /** Takes note of how an attempt has ended. One that started before the last `reset` is not counted. */
  record({ number, input, startedAt }: ObservedAttempt, failed: boolean): void {
    const isFirst = !this.#suspects.has(input);
    const time = this.clock.now() - startedAt;
    if (!failed) {
      this.#usualTime += (this.#latestSuccess === 0 ? 1 : SMOOTHING) * (time - this.#usualTime);
      this.#latestSuccess = Math.max(this.#latestSuccess, number);
    } else if (isFirst) {
      // An outage also cuts off calls that later ones have overtaken. So those successes count only against one that
      // hung.
      const badAfter = time > HANGING * this.#usualTime ? number : Math.max(number, this.#latestSuccess);
      this.#suspects.set(input, { attempt: number, badAfter });
      this.#latestFirstFailure = Math.max(this.#latestFirstFailure, number);
    }
    if (!this.#undecided.delete(number)) return;
    if (failed) this.#countFailure(number, this.#suspects.get(input)!, isFirst);
    // A slow reply to a call from before the failures does not show that the backend is up.
    else if (!this.isSuspicious || number > this.#earliestFailure()) {
      this.streak = 0;
      this.#slide();
    }
  }

  /** Drops the failures of the inputs that are known to be bad. */
  forgive(): void {
    this.#failures = this.#failures.filter(({ suspect, isNew }) => isNew || !this.#isBad(suspect));
  }

  /** Forgets the verdicts, but not which inputs have failed. */
  reset(): void {
    this.streak = 0;
    this.#failures = [];
    this.#undecided.clear();
  }

  #isBad({ attempt, badAfter }: Suspect): boolean {
    // An outage would also have failed some input that started after the last success.
    const mayBeOutage = this.#latestFirstFailure > this.#latestSuccess;
    return (mayBeOutage ? badAfter : attempt) < this.#latestSuccess;
  }

  #countFailure(attempt: number, suspect: Suspect, isFirst: boolean): void {
    const { needed, of } = this.threshold;
    this.streak++;
    if (!isFirst && (this.isSuspicious || this.#isBad(suspect))) return;
    if (this.isSuspicious) this.#verdicts++;
    else this.#slide();
    // A ratio is for a backend that fails some calls and serves others, so a success does not speak against a failure.
    const isNew = isFirst && (attempt > this.#latestSuccess || needed < of);
    this.#failures.push({ attempt, suspect, verdict: this.#verdicts, isNew });
  }

  /** Counts one more verdict, and drops the failures that are not among the last `of`. */
  #slide(): void {
    const oldest = ++this.#verdicts - this.threshold.of;
    while (this.#failures.length > 0 && this.#failures[0]!.verdict <= oldest) this.#failures.shift();
  }

  #earliestFailure(): number {
    return this.#failures.reduce((earliest, { attempt }) => Math.min(earliest, attempt), Infinity);
  }

  #anyUndecided(after: number, before: number): boolean {
    for (const number of this.#undecided) if (number > after) return number < before;
    return false;
  }
}
