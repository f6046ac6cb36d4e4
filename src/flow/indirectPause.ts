import type { Clock } from '../time/clock.js';
import { PausableTimeout } from '../time/pausableTimeout.js';

/** How many values a source may send, while its consumer's queue never clears, before it is first paused. */
const VALUES_BEFORE_PAUSE = 1_000;
/** How many excess values must be queued before their source is paused, unless `maxQueued` or `maxWait` is set. */
const SHORTEST_BACKLOG = 16;
/**
 * A mapper with `maxQueued` or `maxWait` would reject inputs from a long queue. Its source is therefore first paused
 * after only this many values, however short the queue is.
 */
const VALUES_BEFORE_URGENT_PAUSE = 16;
/**
 * If pausing a source did not stop values arriving, stalled the tasks or left them without work, the next pause comes
 * only after this many times as many values as the last one did.
 */
const GROWTH = 4;
/** Values that still arrive this many milliseconds after a source was paused are taken to come from elsewhere. */
const LONGEST_LAG = 250;
/**
 * After pausing a source, a new pipeline waits less than `LONGEST_LAG` for values to stop arriving: only this fraction
 * of the time that it has been running. Pausing the wrong source then costs it little.
 */
const LAG_SHARE = 1 / 8;
/**
 * If a source is paused and tasks run for this many milliseconds without the queue shrinking, they may be waiting for
 * that source. A source that was paused on a guess is then resumed.
 */
export const LONGEST_STALL = 10_000;

/** The consumer in which a source's values queue up: a mapper, a task's subscription or a `for await` loop. */
export interface QueueOwner {
  readonly clock: Clock;
  /** Whether this consumer rejects values when too many are queued (`maxQueued`), or one waits too long (`maxWait`). */
  rejects?(): boolean;
  /** How many values are queued beyond those that this consumer reads ahead on purpose, as with `prefetch`. */
  backlog(): number;
  /** Whether this consumer will have room as soon as a running task ends, its own or a later mapper's. */
  waitsForTasks?(): boolean;
}

/**
 * Decides when to pause a source on a guess, which is called an indirect pause. An operator that emits later hides
 * where its values came from. In `rows$.pipe(delay(5), mapConcurrent(save))`, pausing `rows$` stops the mapper's queue
 * from growing. In `queries$.pipe(switchMap(liveResults), mapConcurrent(save))`, pausing `queries$` does not, and the
 * mapper cannot tell the two apart. The policy is also used when a mapper's own tasks may be reading its source.
 *
 * So the source is paused only after it has sent many values. It is resumed when the backlog of queued values has
 * halved or, for a mapper with `maxQueued` or `maxWait`, when the mapper has room. The pause was a mistake if values
 * keep arriving, if the tasks stall, or if the backlog runs out afterwards. The source is then resumed at once, and may
 * send several times as many values before the next pause.
 */
export class IndirectPausePolicy {
  hasDoneHarm = false;
  readonly #startedAt: number;
  readonly #stallTimer: PausableTimeout;
  readonly #isUrgent: boolean;
  #valuesBeforePause: number;
  /** How many values the source has sent since the consumer last had no backlog, or since the last pause ended. */
  #sent = 0;
  /**
   * How many values the source sent before it was last paused. If that pause turns out to be a mistake, the next one
   * waits for a multiple of this. It is 0 when there is no pause left to judge.
   */
  #sentBeforePause = 0;
  #pause: { readonly lagEndsAt: number; readonly resumeAt: number; lastBacklog: number } | undefined;

  constructor(
    readonly owner: QueueOwner,
    readonly resume: () => void,
  ) {
    this.#startedAt = owner.clock.now();
    this.#stallTimer = new PausableTimeout(owner.clock, () => this.#giveUpPause());
    this.#isUrgent = owner.rejects?.() ?? false;
    this.#valuesBeforePause = this.#isUrgent ? VALUES_BEFORE_URGENT_PAUSE : VALUES_BEFORE_PAUSE;
  }

  get isPausing(): boolean {
    return this.#pause !== undefined;
  }

  /** Counts a value that the source has sent while it was not paused, and says whether to pause the source now. */
  sent(backlog: number): boolean {
    this.#sent = backlog > 0 ? this.#sent + 1 : 0;
    return this.#sent >= this.#valuesBeforePause && (this.#isUrgent || backlog >= SHORTEST_BACKLOG);
  }

  paused(backlog: number): void {
    const now = this.owner.clock.now();
    const lag = this.#isUrgent ? LONGEST_LAG : Math.min(LONGEST_LAG, (now - this.#startedAt) * LAG_SHARE);
    this.#pause = { lagEndsAt: now + lag, resumeAt: backlog / 2, lastBacklog: backlog };
    this.#sentBeforePause = this.#sent;
    this.#stallTimer.reset(LONGEST_STALL);
    this.#stallTimer.run(this.owner.waitsForTasks?.() ?? false);
  }

  resumed(): void {
    if (this.#pause === undefined) return;
    this.#pause = undefined;
    this.#sent = this.#sentBeforePause = 0;
    this.#stallTimer.reset();
  }

  /**
   * Called when the consumer gets a value that cannot be traced to a source. If a source was paused on a guess, long
   * enough ago for its last values to have arrived, this value came from elsewhere. The guess was wrong, so that source
   * is resumed.
   */
  arrived(): void {
    if (this.#pause !== undefined && this.owner.clock.now() > this.#pause.lagEndsAt) this.#giveUpPause();
  }

  /**
   * Called whenever the consumer's backlog of queued values may have shrunk. While the source is paused, this resumes
   * it if the backlog has halved, and otherwise updates the timer that detects stalled tasks. If the backlog runs out
   * after the source was resumed in that way, the pause left the consumer without work, and counts as a mistake.
   *
   * @param isAlone Whether the consumer has paused no other source. If it has, this source is not resumed early. All of
   * them are then resumed as room comes free, in the order in which they were paused.
   */
  backlogChanged(isAlone: boolean): void {
    const pause = this.#pause;
    const sent = this.#sentBeforePause;
    if (sent === 0) return;
    const backlog = this.owner.backlog();
    if (pause === undefined) {
      if (backlog <= 0) this.#giveUpPause();
    } else if (backlog <= pause.resumeAt && isAlone && !this.#isUrgent) {
      this.resume();
      this.#sentBeforePause = sent;
    } else {
      if (backlog < pause.lastBacklog) this.#stallTimer.reset(LONGEST_STALL);
      pause.lastBacklog = backlog;
      this.#stallTimer.run(this.owner.waitsForTasks?.() ?? false);
    }
  }

  /**
   * Called when pausing the source was a mistake: values kept arriving, the tasks stalled, or they ran out of work.
   * Resumes the source if it is still paused, and lets it send `GROWTH` times as many values before the next pause.
   */
  #giveUpPause(): void {
    this.hasDoneHarm = true;
    this.#valuesBeforePause = GROWTH * this.#sentBeforePause;
    this.#sentBeforePause = 0;
    if (this.#pause !== undefined) this.resume();
  }
}
