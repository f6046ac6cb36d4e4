import type { Clock } from '../time/clock.js';
import { PausableTimeout } from '../time/pausableTimeout.js';

/** How many values in a row a source may send while there is a backlog, before the source is first paused. */
const VALUES_BEFORE_PAUSE = 1_000;
/** The shortest backlog that is worth a pause. */
const SHORTEST_BACKLOG = 16;
/**
 * If `maxQueued` or `maxWait` would reject inputs from a long queue, a pause is urgent. The source is then paused after
 * this many values, however short the backlog is.
 */
const VALUES_BEFORE_URGENT_PAUSE = 16;
/** After a pause that did harm, the source may send this many times as much before the next. */
const GROWTH = 4;
/** Values that still arrive this many milliseconds into a pause do not come from the paused source. */
const LONGEST_LAG = 250;
/**
 * A new pipeline waits less than `LONGEST_LAG` for values to stop arriving: only this share of the time that it has
 * been running. A useless pause then costs it little.
 */
const LAG_SHARE = 1 / 8;
/** Tasks that make no room for this many milliseconds may be waiting for the paused source. */
const LONGEST_STALL = 10_000;

/** The mapper, task or loop that values queue up in. */
export interface QueueOwner {
  readonly clock: Clock;
  /** Whether the owner rejects values when too many wait, or when they wait too long. */
  rejects?(): boolean;
  /** How many more values the owner has than it wants. */
  backlog(): number;
  /** Whether the owner will make room as soon as a running task ends, its own or a later stage's. */
  waitsForTasks?(): boolean;
}

/**
 * Decides when to pause a source that may or may not be the cause of a backlog. Such a pause is called indirect. An
 * operator such as `delay` hides where its values came from. The source before it may supply those values, or may only
 * choose them, as queries do before a `switchMap`.
 *
 * So the source is paused only after it has sent many values. It is resumed when half the backlog is done or, if the
 * pause is urgent, when the owner has room. The pause has done harm if values keep coming, if the tasks stall, or if
 * the owner runs out of work after the pause. A harmful pause ends at once, and the next one comes much later.
 */
export class IndirectPausePolicy {
  hasDoneHarm = false;
  readonly #startedAt: number;
  readonly #stallTimer: PausableTimeout;
  readonly #isUrgent: boolean;
  #valuesBeforePause: number;
  /** How many values were sent since the backlog began, or since the last pause. */
  #sent = 0;
  /**
   * How many values the source sent before the last pause. This is 0 once that pause can no longer be found harmful.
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
   * Called when a value reaches the owner with no emitter on the stack. If the source has been paused for so long that
   * its values should have stopped, the pause is useless, and is given up.
   */
  arrived(): void {
    if (this.#pause !== undefined && this.owner.clock.now() > this.#pause.lagEndsAt) this.#giveUpPause();
  }

  /**
   * Called whenever the backlog may have shrunk. During a pause, this resumes the source if half the backlog is done,
   * and otherwise keeps the timer for stalled tasks up to date. After a pause, an empty backlog means that the owner
   * ran out of work, and the pause counts as harmful.
   *
   * @param isAlone Whether the owner has paused no other source. If it has, this source is not resumed early, and waits
   * for its turn among the others.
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

  /** The last pause has done harm: ends it, and lets the source send several times as much before the next. */
  #giveUpPause(): void {
    this.hasDoneHarm = true;
    this.#valuesBeforePause = GROWTH * this.#sentBeforePause;
    this.#sentBeforePause = 0;
    if (this.#pause !== undefined) this.resume();
  }
}
