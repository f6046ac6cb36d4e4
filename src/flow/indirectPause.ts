import type { Clock } from '../time/clock.js';
import { PausableTimeout } from '../time/pausableTimeout.js';

/** How many values a source may send toward a backlog before it is first paused. */
const VALUES_BEFORE_PAUSE = 1_000;
/** A shorter backlog is not worth a pause. */
const SHORTEST_BACKLOG = 16;
/**
 * Where `maxQueued` or `maxWait` would reject a long queue, a pause is urgent: it comes after this many values, at any
 * backlog.
 */
const VALUES_BEFORE_URGENT_PAUSE = 16;
/** After a pause that did harm, the source may send this many times as much before the next. */
const GROWTH = 4;
/** Values that still arrive this many milliseconds into a pause do not come from the paused source. */
const LONGEST_LAG = 250;
/** A young pipeline waits only this share of its age for values to stop, so that a useless pause costs it little. */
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
 * Decides when to pause a source that may or may not be the cause of a backlog. `delay`, for one, hides where its
 * values came from, and the source before it may feed the backlog or only steer it, as queries do before a `switchMap`.
 *
 * So the pause comes late, and ends when half the backlog is done. It has done harm if values keep coming, if the tasks
 * stall, or if the owner runs out of work after it. Then it ends at once, and the next comes much later.
 */
export class IndirectPausePolicy {
  hasDoneHarm = false;
  readonly #startedAt: number;
  readonly #stallTimer: PausableTimeout;
  readonly #isUrgent: boolean;
  #valuesBeforePause: number;
  /** How many values were sent since the backlog began, or since the last pause. */
  #sent = 0;
  /** How many were sent before the last pause. It is 0 once that pause can no longer be found harmful. */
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

  /** The source has sent a value, and is not paused. Says whether to pause it now. */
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
   * A value has arrived with no emitter on the stack. If values still do that long into a pause, the pause is useless.
   */
  arrived(): void {
    if (this.#pause !== undefined && this.owner.clock.now() > this.#pause.lagEndsAt) this.#giveUpPause();
  }

  /**
   * Called whenever the backlog may have shrunk. It ends a pause that has done its job, and notices one that left the
   * owner idle.
   *
   * @param isAlone Whether the owner has paused no other source. Otherwise this one waits for its turn among them.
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
