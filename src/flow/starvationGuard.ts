/**
 * A paused source counts as starved once the mapper has finished this many inputs, and values from elsewhere have taken
 * all the room that this made.
 */
const STARVED_AFTER = 2;
const FIRST_SHARE = 16;
const GROWTH = 4;

/**
 * Makes sure that a paused source gets its turn when other values, which cannot be paused, keep a mapper full. A merged
 * Subject may do that for ever, and so may `bufferTime`, with the empty buffers that the pause itself causes. The
 * starved source is then given a share: a number of values that it may send without being paused.
 */
export class StarvationGuard {
  /** How many more values the source may send without being paused. */
  #left = 0;
  #lastShare = FIRST_SHARE / GROWTH;
  #arrivals = 0;
  #backlogBefore = 0;

  /**
   * Called when a value of the pausable source has filled the receiver. Says whether the source may go on all the same,
   * because it was starved and has some of its share left.
   */
  covers(): boolean {
    this.#arrivals = 0;
    return this.#left > 0 && this.#left-- > 0;
  }

  /**
   * Counts a value that came from an unpausable source while a pausable one is paused. Says whether the paused source
   * is starved. If so, that source is given a share of values to send, and the caller should resume it.
   *
   * @param isHead Whether the paused source is the first Observable of the pipe, so that its pause is the likely cause
   * of such values. Then its share grows each time. Any other source may send as many values as came from elsewhere.
   */
  arrived(backlog: number, isHead: boolean): boolean {
    if (this.#arrivals++ === 0) this.#backlogBefore = backlog;
    const growth = backlog - this.#backlogBefore;
    const finished = this.#arrivals - 1 - growth;
    if (finished < STARVED_AFTER) return false;
    if (growth >= 0) this.#left = isHead ? (this.#lastShare *= GROWTH) : this.#arrivals;
    this.#arrivals = 0;
    return growth >= 0;
  }
}
