import type { Waiting } from './storeWaits.js';

/** Pauses that follow one another within this many milliseconds share one line of the log. */
const ONE_SPELL = 60_000;

/**
 * What a job's reply and the log say of its webhook. The log gets one line for each change. The webhook's own words are
 * quoted there, so that they cannot begin a line.
 */
export class WebhookStatus {
  /** A sentence on the latest call that was refused. */
  cause = '';
  /** Set while the job's circuit is open. */
  #downSince: Date | undefined;
  #isLoggedAsDown = false;
  /** The inputs whose latest reply had a `Retry-After`, and what the job shows while they wait. */
  readonly #toldToWait = new Set<object>();
  #retryAfter: Waiting | undefined;
  #pausedUntil = -Infinity;

  constructor(readonly log: (event: string) => void) {}

  get isDown(): boolean {
    return this.#downSince !== undefined;
  }

  /** Why the job waits for its webhook, if it does. `inProgress` is the number of inputs that have a slot. */
  waiting(inProgress: number): Waiting | undefined {
    if (this.#downSince)
      return { waitingSince: this.#downSince, waitingFor: `The webhook seems to be down. ${this.cause}` };
    const isToldToWait = performance.now() < this.#pausedUntil || this.#toldToWait.size === inProgress;
    return isToldToWait ? this.#retryAfter : undefined;
  }

  /** @param refusedFor For how many milliseconds calls have been refused so far. */
  circuitOpened(refusedFor: number): void {
    this.#downSince = new Date(Date.now() - refusedFor);
    this.#isLoggedAsDown = true;
    this.log(`waits for its webhook: ${JSON.stringify(this.cause)}`);
  }

  circuitClosed({ isPatienceSpent }: { readonly isPatienceSpent: boolean }): void {
    this.#downSince = undefined;
    if (isPatienceSpent) this.log('has no more patience for its webhook');
    else this.answered();
  }

  /** The webhook has answered a call. While the circuit is open, that may be a slow call from before the outage. */
  answered(): void {
    if (this.isDown) return;
    if (this.#isLoggedAsDown) this.log('has its webhook back');
    this.#isLoggedAsDown = false;
  }

  /** The input waits for the `Retry-After` of the reply that `cause` describes. */
  toldToWait(input: object, wait: number, cause: string): void {
    this.#toldToWait.add(input);
    this.#retryAfter = {
      waitingSince: this.#retryAfter?.waitingSince ?? new Date(),
      waitingFor: `The webhook has asked for a wait of ${Math.ceil(wait / 1_000)} s, with Retry-After. ${cause}`,
    };
  }

  /** The input's latest call has ended without a `Retry-After` to wait for. */
  notToldToWait(input: object): void {
    if (this.#toldToWait.delete(input) && this.#toldToWait.size === 0) this.#retryAfter = undefined;
  }

  paused(wait: number): void {
    const now = performance.now();
    if (now - this.#pausedUntil > ONE_SPELL) this.log(`pauses for a Retry-After: ${JSON.stringify(this.cause)}`);
    this.#pausedUntil = Math.max(this.#pausedUntil, now + wait);
  }
}
