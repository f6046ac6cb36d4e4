import type { Left } from 'fp-ts/lib/Either.js';
import { type Abortable, DECIDE_NOW, type Race } from '../attempt/hedging.js';
import type { Verdict } from '../attempt/retry.js';
import type { WorkSupervisor } from '../attempt/supervisor.js';
import { keepScope, type Work } from '../attempt/work.js';
import { hasTag, superseded } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Clock, Timer } from '../time/clock.js';
import type { HedgeStats } from './hedgeStats.js';

/**
 * An attempt, and the second one that may start beside it. The first success wins. So does a failure that the retry
 * policy's `when` would not retry, unless it is a timeout or a cancellation. After any other failure, the race waits
 * for the other attempt if that has started.
 */
export class HedgedRace<W extends Work> implements Race {
  failure: Left<unknown> | undefined;
  readonly clock: Clock;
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
    readonly supervisor: WorkSupervisor<W>,
    readonly work: W,
  ) {
    const clock = (this.clock = supervisor.runtime.clock);
    keepScope(work);
    (work.retryState ??= {}).race = this;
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
    this.supervisor.owner.withdrawsHedge?.(this.work);
  }

  abort(error: TaskError, wait: boolean): void {
    for (const attempt of this.#undecided) attempt.abort(error, wait);
  }

  decides(attempt: Abortable, outcome: Outcome, refused: boolean): boolean {
    if (!this.#undecided.includes(attempt)) return false;
    this.close();
    if (outcome?._tag !== 'Left') return true;
    if (refused) this.#secondStartedAt = undefined;
    else this.failure = this.#moreTelling(outcome);
    this.#endedByFailure = this.contested && !refused && this.#isPermanent(outcome);
    if (!this.#endedByFailure) this.#undecided = this.#undecided.filter((other) => other !== attempt);
    const isOver = this.#endedByFailure || this.#undecided.length === 0;
    if (isOver) this.#chargeWaste();
    return isOver;
  }

  win(attempt: Abortable, emitted?: Outcome): void {
    if (this.#won || !this.#undecided.includes(attempt)) return;
    if (attempt === this.#undecided[0] && this.contested && !this.#endedByFailure) this.#chargeWaste();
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

  /** A throw of the policy is ignored here. It fails the work if this failure is the one that the race reports. */
  #verdictOn({ left }: Left<unknown>): Verdict | undefined {
    try {
      return this.supervisor.backoffOf(this.work)?.judge(left);
    } catch {
      return undefined;
    }
  }

  /** Whether the failure is a reply that would not be retried, such as a 404. The other attempt would get the same. */
  #isPermanent(failure: Left<unknown>): boolean {
    if (hasTag(failure.left, 'TimedOut') || hasTag(failure.left, 'Cancelled')) return false;
    return this.#verdictOn(failure)?.isWorthRetry === false;
  }

  /** Of two failures the later is reported, unless it is a timeout, or only the earlier one says how long to wait. */
  #moreTelling(later: Left<unknown>): Left<unknown> {
    const earlier = this.failure;
    if (earlier === undefined || hasTag(later.left, 'Cancelled')) return later;
    if (hasTag(later.left, 'TimedOut')) return earlier;
    const namesWait = (failure: Left<unknown>): boolean => this.#verdictOn(failure)?.namedWait !== undefined;
    return namesWait(earlier) && !namesWait(later) && !this.#isPermanent(later) ? earlier : later;
  }

  #chargeWaste(): void {
    if (this.#secondStartedAt !== undefined) this.stats.chargeWaste(this.clock.now() - this.#secondStartedAt);
  }

  #requestSlot(): void {
    this.#awaitingSlot = this.stats.trySpend();
    if (!this.#awaitingSlot) return;
    this.supervisor.owner.wantsHedge?.(this.work);
    this.supervisor.owner.drain();
  }
}
