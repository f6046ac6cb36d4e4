import type { Left } from 'fp-ts/lib/Either.js';
import { type Abortable, DECIDE_NOW, type Race, type RetriedWork, type SlotRequest } from '../attempt/hedging.js';
import { superseded } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Clock, Timer } from '../time/clock.js';
import { isPermanent, failureToReport } from './failures.js';
import type { HedgeStats } from './hedgeStats.js';

/**
 * An attempt, and the second one that may start beside it. The first success wins. So does a failure that the retry
 * policy's `when` would not retry, unless it is a timeout or a cancellation. After any other failure, the race waits
 * for the other attempt if that has started.
 *
 * A mapper or pool of another installed version may drive this race, so the members of `Race` keep their names.
 */
export class HedgedRace implements Race {
  failure: Left<unknown> | undefined;
  /** The attempts whose outcome still counts. */
  #undecided: Abortable[];
  /** True from asking for the second attempt's slot until that attempt joins or the request is withdrawn. */
  #awaitingSlot = false;
  #won = false;
  #endedByFailure = false;
  readonly #startedAt: number;
  #secondStartedAt: number | undefined;
  readonly #timer: Timer | undefined;

  constructor(
    first: Abortable,
    readonly stats: HedgeStats,
    readonly clock: Clock,
    readonly request: SlotRequest,
    readonly work: RetriedWork | undefined,
  ) {
    this.#undecided = [first];
    this.#startedAt = clock.now();
    stats.earnCredit();
    this.#timer = stats.after < Infinity ? clock.after(stats.after, () => this.#requestSlot()) : undefined;
  }

  get contested(): boolean {
    return this.#undecided.length > 1;
  }

  join(second: Abortable): void {
    this.#awaitingSlot = false;
    this.#secondStartedAt = this.clock.now();
    this.#undecided.push(second);
  }

  close(): void {
    this.#timer?.cancel();
    if (!this.#awaitingSlot) return;
    this.#awaitingSlot = false;
    this.stats.refund();
    this.request.withdraw();
  }

  abort(error: TaskError, wait: boolean): void {
    for (const attempt of this.#undecided) attempt.abort(error, wait);
  }

  decides(attempt: Abortable, outcome: Outcome, refused = false): boolean {
    if (!this.#undecided.includes(attempt)) return false;
    this.close();
    if (outcome?._tag !== 'Left') return true;
    if (refused) this.#secondStartedAt = undefined;
    else this.failure = failureToReport(this.failure, outcome, this.work);
    this.#endedByFailure = this.contested && !refused && isPermanent(outcome.left, this.work);
    if (!this.#endedByFailure) this.#undecided = this.#undecided.filter((other) => other !== attempt);
    const isOver = this.#endedByFailure || this.#undecided.length === 0;
    if (isOver && this.#secondStartedAt !== undefined) this.stats.chargeWaste(this.clock.now() - this.#secondStartedAt);
    return isOver;
  }

  win(attempt: Abortable, emitted?: Outcome): void {
    if (this.#won || !this.#undecided.includes(attempt)) return;
    const losers = this.#undecided.filter((other) => other !== attempt);
    this.#won = true;
    this.failure = undefined;
    this.#undecided = [attempt];
    this.close();
    // Only successes are timed: a failure says nothing of how long an answer takes.
    const isSuccess = !this.#endedByFailure && emitted?._tag !== 'Left';
    if (isSuccess) this.stats.recordLatency(this.clock.now() - this.#startedAt);
    for (const loser of losers) loser.abort(superseded(), DECIDE_NOW);
  }

  #requestSlot(): void {
    this.#awaitingSlot = this.stats.trySpend();
    if (this.#awaitingSlot) this.request.ask();
  }
}
