/** A paused source is starved once the mapper has finished this many inputs, and others have taken all the room. */
const STARVED_AFTER = 2;
const FIRST_SHARE = 16;
const GROWTH = 4;

/**
 * Keeps values that cannot be paused from starving a source that is. A merged Subject may keep a mapper full for ever,
 * and so may `bufferTime`, with the empty buffers that the pause itself causes.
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
   * A value has arrived from no pausable source, while one is paused. Says whether the paused source is starved, and
   * should be resumed to send a share of values.
   *
   * @param isHead Whether the paused source is the head of the pipe, and so the likely cause of such values. Then its
   * share grows each time. Any other source gets as many values as came from elsewhere.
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
