import type { Runtime } from '../../attempt/runtime.js';
import { hasTag } from '../../results/errors.js';
import type { Outcome } from '../../results/outcome.js';
import type { RateLimiter } from './rateLimiter.js';
import { NOW, type StartRule } from './rule.js';
import { SLACK } from './slidingWindow.js';

const LONGEST_PAUSE = 3_600_000;
/** No later failure of a task is free. Otherwise one that is always refused would never end on a busy pool. */
const LAST_FREE_FAILURE = 100;
/** After a pause, the number of attempts that may run doubles this often, so that long tasks cannot keep it low. */
const DOUBLING_TIME = 1_000;
/** After this many doublings the ramp is over, even if the concurrency has no limit. */
const MOST_DOUBLINGS = 16;

/** The attempts that started between two pauses. */
interface Round {
  undecided: number;
  successes: number;
  /** How many have ended without asking for a pause. */
  answers: number;
}

const newRound = (): Round => ({ undecided: 0, successes: 0, answers: 0 });

/** A pause that an attempt's failure has asked for. */
export interface RequestedPause {
  readonly duration: number;
  /** Whether the failure is to cost its task no retry. */
  readonly isFree: boolean;
}

/**
 * The `pauseFor` of a pool, or of one key. It pauses the rate limiter when a failure asks for that, and afterwards it
 * is a start rule that ramps the starts up.
 *
 * The ramp begins with as many attempts as succeeded between the last two pauses: at least one, and at most half as
 * many as ever ran at once. Each that is answered lets one more run, so the number doubles with each round trip.
 */
export class AutoPause implements StartRule {
  #round = newRound();
  /** The round before the latest pause. It is set until the ramp is over. */
  #roundBeforePause: Round | undefined;
  #mostUndecided = 0;
  #successes = 0;
  /** For each task that has failed: how often, and how many attempts had succeeded when it last did. */
  readonly #failures = new WeakMap<object, { readonly count: number; readonly successes: number }>();

  /** @param concurrency The limit at which the ramp is over. */
  constructor(
    readonly pauseFor: (error: unknown) => unknown,
    readonly rateLimiter: RateLimiter,
    readonly concurrency: () => number,
    readonly runtime: Runtime,
  ) {}

  /** It is asked after the rate limiter, so never during a pause. */
  readyAt(): number {
    const before = this.#roundBeforePause;
    if (!before) return NOW;
    const { pausedUntil } = this.rateLimiter;
    const doublings = Math.floor((this.runtime.clock.now() - pausedUntil + SLACK) / DOUBLING_TIME);
    const first = Math.max(1, Math.min(before.successes, Math.floor(this.#mostUndecided / 2)));
    const allowed = (first + this.#round.answers) * 2 ** doublings;
    if (allowed >= this.concurrency() || doublings >= MOST_DOUBLINGS) this.#roundBeforePause = undefined;
    else if (this.#round.undecided >= allowed) return pausedUntil + (doublings + 1) * DOUBLING_TIME;
    return NOW;
  }

  /**
   * Called as an attempt starts. Call the returned function once, with the attempt's outcome. That gives the pause that
   * it has begun, if any.
   *
   * @param task The same object for all attempts of one task.
   */
  watch(task: object): (outcome: Outcome) => RequestedPause | undefined {
    const round = this.#round;
    this.#mostUndecided = Math.max(this.#mostUndecided, ++round.undecided);
    return (outcome) => {
      round.undecided--;
      if (outcome?._tag === 'Left') return this.#failed(task, round, outcome.left);
      round.answers++;
      round.successes++;
      this.#successes++;
      return undefined;
    };
  }

  #failed(task: object, round: Round, error: unknown): RequestedPause | undefined {
    if (hasTag(error, 'Cancelled') || hasTag(error, 'Superseded')) return undefined;
    const earlier = this.#failures.get(task);
    const count = (earlier?.count ?? 0) + 1;
    // With no success in between, the backend refuses everything, and its tasks must run out of retries.
    const isFree = earlier?.successes !== this.#successes && count <= LAST_FREE_FAILURE;
    this.#failures.set(task, { count, successes: this.#successes });
    let answer: unknown;
    this.runtime.notify(() => (answer = this.pauseFor(error)));
    if (!(typeof answer === 'number' && answer > 0)) return void round.answers++;

    const duration = Math.min(answer, LONGEST_PAUSE);
    this.rateLimiter.pause(duration);
    // The other attempts of this round may fail too. They make the pause longer, but begin no further round.
    if (round === this.#round) [this.#roundBeforePause, this.#round] = [round, newRound()];
    else this.#roundBeforePause ??= round;
    return { duration, isFree };
  }
}
