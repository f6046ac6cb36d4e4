/** The percentile is of this many attempts at most, is worked out anew after each `STRIDE`, and needs that many. */
const RECENT = 500;
const STRIDE = 20;
const PERCENTILE = 0.95;
/** The budget of this many ordinary attempts can be saved up. */
const SAVED = 100;
/** Sums of fractions are not exact. */
const SLACK = 1e-9;

/** What a hedge has learnt, and what it may still spend. */
export class Figures {
  after: number;
  readonly #times: number[] | undefined;
  #seen = 0;
  #credit = 0;

  constructor(
    after: number | undefined,
    readonly budget: number,
  ) {
    this.after = after ?? Infinity;
    this.#times = after === undefined ? [] : undefined;
  }

  /** An ordinary attempt has started. */
  earn(): void {
    this.#credit = Math.min(this.#credit + this.budget, Math.max(1, SAVED * this.budget));
  }

  /** Says whether the budget has an extra attempt, and takes it. */
  spend(): boolean {
    const affordable = this.#credit + SLACK >= 1;
    if (affordable) this.#credit--;
    return affordable;
  }

  refund(): void {
    this.#credit++;
  }

  /**
   * Both attempts of a race have failed. The second is charged for its time, as so many ordinary attempts. Otherwise
   * inputs that always fail slowly would each take two slots for all that time, and cost the budget almost nothing.
   */
  chargeWaste(time: number): void {
    this.#credit -= Math.max(0, time / Math.max(1, this.after) - 1);
  }

  /** @param time How long an ordinary attempt took to answer, or had taken when it lost. */
  record(time: number): void {
    if (!this.#times) return;
    this.#times[this.#seen++ % RECENT] = time;
    if (this.#seen % STRIDE > 0) return;
    const sorted = Float64Array.from(this.#times).sort();
    // A millisecond more, or attempts that all take the same time would all be hedged as they answer.
    this.after = sorted[Math.ceil(PERCENTILE * sorted.length) - 1]! + 1;
  }
}
