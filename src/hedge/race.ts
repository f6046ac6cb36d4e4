import type { Left } from 'fp-ts/lib/Either.js';
import { type Abortable, DECIDE_NOW, type Race, type RetriedWork, type SlotRequest } from '../attempt/hedging.js';
import { superseded } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Clock, Timer } from '../time/clock.js';
import { isPermanent, moreTelling } from './failures.js';
import type { Figures } from './figures.js';

/** The first success wins, and so does a failure that no retry would mend. Any other waits for the other attempt. */
export class HedgedRace implements Race {
  failure: Left<unknown> | undefined;
  /** The attempts whose outcome still counts. */
  #open: Abortable[];
  #asking = false;
  #won = false;
  #endedByFailure = false;
  readonly #startedAt: number;
  #joinedAt: number | undefined;
  readonly #timer: Timer | undefined;

  constructor(
    first: Abortable,
    readonly figures: Figures,
    readonly clock: Clock,
    readonly request: SlotRequest,
    readonly work: RetriedWork | undefined,
  ) {
    this.#open = [first];
    this.#startedAt = clock.now();
    figures.earn();
    this.#timer = figures.after < Infinity ? clock.after(figures.after, () => this.#ask()) : undefined;
  }

  get contested(): boolean {
    return this.#open.length > 1;
  }

  join(second: Abortable): void {
    this.#asking = false;
    this.#joinedAt = this.clock.now();
    this.#open.push(second);
  }

  close(): void {
    this.#timer?.cancel();
    if (!this.#asking) return;
    this.#asking = false;
    this.figures.refund();
    this.request.withdraw();
  }

  abort(error: TaskError, wait: boolean): void {
    for (const attempt of this.#open) attempt.abort(error, wait);
  }

  decides(attempt: Abortable, outcome: Outcome, refused = false): boolean {
    if (!this.#open.includes(attempt)) return false;
    this.close();
    if (outcome?._tag !== 'Left') return true;
    if (refused) this.#joinedAt = undefined;
    else this.failure = moreTelling(this.failure, outcome, this.work);
    this.#endedByFailure = this.contested && !refused && isPermanent(outcome.left, this.work);
    if (!this.#endedByFailure) this.#open = this.#open.filter((other) => other !== attempt);
    const isOver = this.#endedByFailure || this.#open.length === 0;
    if (isOver && this.#joinedAt !== undefined) this.figures.chargeWaste(this.clock.now() - this.#joinedAt);
    return isOver;
  }

  win(attempt: Abortable): void {
    if (this.#won || !this.#open.includes(attempt)) return;
    const losers = this.#open.filter((other) => other !== attempt);
    this.#won = true;
    this.failure = undefined;
    this.#open = [attempt];
    this.close();
    // A failure says nothing of how long an answer takes.
    if (!this.#endedByFailure) this.figures.record(this.clock.now() - this.#startedAt);
    for (const loser of losers) loser.abort(superseded(), DECIDE_NOW);
  }

  #ask(): void {
    this.#asking = this.figures.spend();
    if (this.#asking) this.request.ask();
  }
}
