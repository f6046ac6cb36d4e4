import type { WaitReason } from './diskWaits.js';

/** Pauses that follow one another within this many milliseconds share one line of the log. */
const PAUSE_LOG_GAP = 60_000;

/**
 * Tracks why a job waits for its webhook, for clients and for the log. The log gets one line for each change. Text from
 * the webhook is quoted there, so that it cannot forge a line of its own.
 */
export class WebhookStatus {
  /** Describes the latest call that looked like an outage or was throttled. */
  lastFailure = '';
  /** Set while the job's circuit is open. */
  #downSince: Date | undefined;
  #isLoggedAsDown = false;
  /** The inputs whose latest reply had a `Retry-After`. */
  readonly #toldToWait = new Set<object>();
  /** What clients are shown while the job waits because of a `Retry-After`. */
  #retryAfter: WaitReason | undefined;
  #pausedUntil = -Infinity;

  constructor(readonly log: (event: string) => void) {}

  get isDown(): boolean {
    return this.#downSince !== undefined;
  }

  /** Why the job waits for its webhook, if it does. `inProgress` is the number of inputs that have a slot. */
  waitReason(inProgress: number): WaitReason | undefined {
    if (this.#downSince)
      return { waitingSince: this.#downSince, waitingFor: `The webhook seems to be down. ${this.lastFailure}` };
    const isToldToWait = performance.now() < this.#pausedUntil || this.#toldToWait.size === inProgress;
    return isToldToWait ? this.#retryAfter : undefined;
  }

  /** @param failingFor For how many milliseconds calls have been failing so far. */
  circuitOpened(failingFor: number): void {
    this.#downSince = new Date(Date.now() - failingFor);
    this.#isLoggedAsDown = true;
    this.log(`waits for its webhook: ${JSON.stringify(this.lastFailure)}`);
  }

  circuitClosed({ isPatienceSpent }: { readonly isPatienceSpent: boolean }): void {
    this.#downSince = undefined;
    if (isPatienceSpent) this.log('has no more patience for its webhook');
    else this.answered();
  }

  /**
   * Called when the webhook has answered. Ignored while the circuit is open, as the answer may be to a slow call from
   * before the outage.
   */
  answered(): void {
    if (this.isDown) return;
    if (this.#isLoggedAsDown) this.log('has its webhook back');
    this.#isLoggedAsDown = false;
  }

  /** Called when an input begins to wait for a `Retry-After`. `cause` describes the reply that asked for the wait. */
  toldToWait(input: object, wait: number, cause: string): void {
    this.#toldToWait.add(input);
    this.#retryAfter = {
      waitingSince: this.#retryAfter?.waitingSince ?? new Date(),
      waitingFor: `The webhook has asked for a wait of ${Math.ceil(wait / 1_000)} s, with Retry-After. ${cause}`,
    };
  }

  /** Called when an input's call has ended without a `Retry-After` to wait for. */
  notToldToWait(input: object): void {
    if (this.#toldToWait.delete(input) && this.#toldToWait.size === 0) this.#retryAfter = undefined;
  }

  paused(wait: number): void {
    const now = performance.now();
    if (now - this.#pausedUntil > PAUSE_LOG_GAP)
      this.log(`pauses for a Retry-After: ${JSON.stringify(this.lastFailure)}`);
    this.#pausedUntil = Math.max(this.#pausedUntil, now + wait);
  }
}
