/** The percentile is taken over at most this many recent attempts. */
const MAX_SAMPLES = 500;
/** The percentile is computed anew each time that this many more attempts have been timed. */
const SAMPLES_PER_UPDATE = 20;
const PERCENTILE = 0.95;
/** The credit is capped at what this many first attempts earn, though the cap is never below 1. */
const MAX_SAVED_ATTEMPTS = 100;
/** Allows for rounding in the credit, which is a sum of fractions. */
const ROUNDING = 1e-9;

/** A hedge's recent attempt times, which decide when a second attempt starts, and its budget for such attempts. */
export class HedgeStats {
  /** How many milliseconds an attempt has before a second one starts. */
  after: number;
  /** A ring of recent attempt times. There is none if the user has fixed `after`. */
  readonly #samples: number[] | undefined;
  #sampleCount = 0;
  /** How many second attempts the budget allows now. */
  #credit = 0;

  constructor(
    after: number | undefined,
    readonly budget: number,
  ) {
    this.after = after ?? Infinity;
    this.#samples = after === undefined ? [] : undefined;
  }

  /** Called when the first attempt of a race starts. Each such attempt adds `budget` to the credit. */
  earnCredit(): void {
    this.#credit = Math.min(this.#credit + this.budget, Math.max(1, MAX_SAVED_ATTEMPTS * this.budget));
  }

  /** Takes one second attempt from the credit if there is enough, and says whether there was. */
  trySpend(): boolean {
    const affordable = this.#credit + ROUNDING >= 1;
    if (affordable) this.#credit--;
    return affordable;
  }

  refund(): void {
    this.#credit++;
  }

  /**
   * Called when a second attempt has gained nothing: the first has won, or both have failed. Charges it for its `time`, in
   * units of `after`. Otherwise inputs that are always slow would each take two slots for all that time, and cost the budget almost
   * nothing.
   */
  chargeWaste(time: number): void {
    this.#credit -= Math.max(0, time / Math.max(1, this.after) - 1);
  }

  /** @param time How long a race took, from the start of its first attempt until either attempt won. */
  recordLatency(time: number): void {
    if (!this.#samples) return;
    this.#samples[this.#sampleCount++ % MAX_SAMPLES] = time;
    if (this.#sampleCount % SAMPLES_PER_UPDATE > 0) return;
    const sorted = Float64Array.from(this.#samples).sort();
    // Without the extra millisecond, attempts that all take the same time would all be hedged just as they answer.
    this.after = sorted[Math.ceil(PERCENTILE * sorted.length) - 1]! + 1;
  }
}
