/**
 * A paused source counts as starved once its mapper has finished this many inputs, and values from sources that cannot
 * be paused have taken all the room that this made.
 */
const STARVED_AFTER = 2;
const FIRST_SHARE = 16;
const GROWTH = 4;

/**
 * Keeps a source from staying paused for ever while values that cannot be paused keep a mapper full. In
 * `merge(fromIterable(rows), clicks$).pipe(mapConcurrent(save))`, the clicks may do that. So may the empty buffers that
 * `bufferTime` emits while its source is paused. The starved source is then given a share: a number of values that it
 * may send without being paused, although the mapper is full.
 */
export class StarvationGuard {
  /** How many more values the source may send without being paused. */
  #left = 0;
  #lastShare = FIRST_SHARE / GROWTH;
  #arrivals = 0;
  #backlogBefore = 0;

  /**
   * Called when a value from a pausable source has left the mapper full. Returns true if the source should not be
   * paused for it, because the source was starved and is still allowed some extra values. That uses up one of them.
   */
  covers(): boolean {
    this.#arrivals = 0;
    return this.#left > 0 && this.#left-- > 0;
  }

  /**
   * Counts a value that came from an unpausable source while a pausable one is paused. Returns true if the paused
   * source is starved: inputs have finished, but such values have taken all the room. That source is then allowed some
   * extra values, and the caller should resume it.
   *
   * @param isHead Whether the paused source is the pipe's first Observable, as in `rows$.pipe(bufferTime(10))`, where
   * the pause itself is the likely cause of the other values. Such a source is allowed `GROWTH` times as many values
   * each time. Any other source is allowed as many as came from elsewhere.
   */
  arrived(backlog: number, isHead: boolean): boolean {
    if (this.#arrivals++ === 0) this.#backlogBefore = backlog;
    const growth = backlog - this.#backlogBefore;
    // Each arrival after the first has added one to the backlog, and each finished input has taken one away.
    const finished = this.#arrivals - 1 - growth;
    if (finished < STARVED_AFTER) return false;
    if (growth >= 0) this.#left = isHead ? (this.#lastShare *= GROWTH) : this.#arrivals;
    this.#arrivals = 0;
    return growth >= 0;
  }
}
