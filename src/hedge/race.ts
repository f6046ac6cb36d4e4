import type { Abortable, Race, SlotRequest } from '../attempt/hedging.js';
import { superseded } from '../results/errors.js';
import type { Outcome } from '../results/outcome.js';
import type { TaskError } from '../results/types.js';
import type { Clock, Timer } from '../time/clock.js';
import type { Figures } from './figures.js';

/** The first success wins, and a failure waits for the other attempt. */
export class HedgedRace implements Race {
  /** The attempts whose outcome still counts. */
  #open: Abortable[];
  #asking = false;
  #won = false;
  readonly #startedAt: number;
  readonly #timer: Timer | undefined;

  constructor(
    first: Abortable,
    readonly figures: Figures,
    readonly clock: Clock,
    readonly request: SlotRequest,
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

  decides(attempt: Abortable, outcome: Outcome): boolean {
    if (!this.#open.includes(attempt)) return false;
    this.close();
    const failed = outcome?._tag === 'Left';
    // A failure says nothing of how long an answer takes.
    if (failed) this.#open = this.#open.filter((other) => other !== attempt);
    return !failed || this.#open.length === 0;
  }

  win(attempt: Abortable): void {
    if (this.#won || !this.#open.includes(attempt)) return;
    const losers = this.#open.filter((other) => other !== attempt);
    this.#won = true;
    this.#open = [attempt];
    this.close();
    this.figures.record(this.clock.now() - this.#startedAt);
    for (const loser of losers) loser.abort(superseded(), false);
  }

  #ask(): void {
    this.#asking = this.figures.spend();
    if (this.#asking) this.request.ask();
  }
}
