import { PausableTimeout } from '../time/pausableTimeout.js';
import type { PausableOutput } from './pausableOutput.js';
import type { SourcePauser } from './sourcePauser.js';

/** How many values a source may send, while its consumer stays behind, before it is first paused. */
const VALUES_BEFORE_PAUSE = 1_000;
/**
 * How many excess values must be queued before their source is paused. A mapper with `maxQueued` or `maxWait` would
 * reject inputs from a long queue, so it pauses a source that has sent just this many.
 */
const SHORT_BACKLOG = 16;
/** Stored values have time to arrive until the consumer has worked off this share of its backlog. */
const LAG_SHARE = 1 / 8;
/** If tasks run for this many milliseconds and none of them ends, they may be waiting for the paused source. */
const LONGEST_STALL = 10_000;
/** After a wrong guess, the source may send this many times as many values before the next pause. */
const GROWTH = 4;

/**
 * Pauses a source whose values an operator stores, and so hides where they came from. In
 * `rows$.pipe(delay(5), mapConcurrent(save))`, pausing `rows$` stops the mapper's queue from growing. In
 * `queries$.pipe(switchMap(liveResults), mapConcurrent(save))`, pausing `queries$` does not, and the mapper cannot tell
 * the two apart.
 *
 * So the source is paused only after it has sent many values while the consumer was behind, and it is resumed when the
 * consumer has run out of values. If values keep arriving, or the tasks stall, the guess was wrong: the source is
 * resumed at once, and may send more before the next pause.
 */
export class GuessedPause {
  /** The source that sent the latest value. */
  source: PausableOutput | undefined;
  readonly #paused: PausableOutput[] = [];
  readonly #stall: PausableTimeout;
  readonly #isUrgent: boolean;
  #valuesBeforePause: number;
  #wasWrong = false;
  /** How many values have been sent since the consumer last kept up, or since the last pause ended. */
  #sent = 0;
  #backlogAtPause = 0;
  #lastBacklog = 0;
  /** How many values have arrived during the pause, or since the newest inner source began to send. */
  #arrivals = 0;
  #newestInner = 0;

  constructor(readonly pauser: SourcePauser) {
    this.#stall = new PausableTimeout(pauser.owner.runtime.clock, () => this.#giveUp());
    this.#isUrgent = pauser.owner.rejects?.() ?? false;
    this.#valuesBeforePause = this.#isUrgent ? SHORT_BACKLOG : VALUES_BEFORE_PAUSE;
  }

  get isPausing(): boolean {
    return this.#paused.length > 0;
  }

  /**
   * Counts a value that `emitter` has sent. The consumer is behind if it has a backlog, or has paused another source,
   * such as the inner source of a `concatMap`.
   */
  sent(emitter: PausableOutput): void {
    const { pauser } = this;
    const backlog = pauser.owner.backlog();
    const pausesOther = pauser.hasUnreadSource;
    this.source = emitter;
    this.#sent = backlog > 0 || pausesOther ? this.#sent + 1 : 0;
    const isDue = this.#sent >= this.#valuesBeforePause && (this.#isUrgent || pausesOther || backlog >= SHORT_BACKLOG);
    if (isDue && pauser.pause(emitter, this.#paused)) {
      this.#backlogAtPause = backlog;
      this.#arrivals = 0;
      this.#lastBacklog = Infinity;
      this.review(false);
    } else if (isDue || this.#wasWrong) pauser.watchGrowth(pausesOther ? this.#sent : 0);
  }

  /** Called for a value that has left the consumer full, with the emitter that sent it, if that is known. */
  arrived(emitter: PausableOutput | undefined): void {
    if (!this.isPausing) return;
    this.#arrivals++;
    if (emitter === undefined) {
      this.pauser.watchGrowth();
      // The backlog has gained each arrival, so whatever else it has changed by has been worked off. One input may end
      // by chance just as the pause begins.
      const workedOff = this.#backlogAtPause + this.#arrivals - this.pauser.owner.backlog();
      if (workedOff > 1 + this.#backlogAtPause * (this.#isUrgent ? 1 : LAG_SHARE)) this.#giveUp();
      return;
    }
    // A new inner source shows that the stored values are being worked off. One that goes on and on may never end.
    if (emitter.number > this.#newestInner) [this.#newestInner, this.#arrivals] = [emitter.number, 0];
    this.#lastBacklog = Infinity;
    if (this.#arrivals > this.#valuesBeforePause) this.#giveUp();
  }

  /** Called whenever the consumer may have made progress. `hasRunOut` says that it has room, and nothing else to read. */
  review(hasRunOut: boolean): void {
    if (!this.isPausing) return;
    if (hasRunOut) return this.end();
    const { owner } = this.pauser;
    const backlog = owner.backlog();
    if (backlog < this.#lastBacklog) this.#stall.reset(LONGEST_STALL);
    this.#lastBacklog = backlog;
    this.#stall.run(owner.waitsForTasks?.() ?? false);
  }

  end(): void {
    if (this.isPausing) this.#sent = 0;
    this.#stall.reset();
    for (const emitter of this.#paused.splice(0)) this.pauser.resume(emitter);
  }

  #giveUp(): void {
    this.#wasWrong = true;
    this.#valuesBeforePause = GROWTH * Math.max(this.#sent, this.#valuesBeforePause);
    this.end();
  }
}
