import type { Input } from './input.js';
import { MOST_PER_SLOT } from './readAhead.js';
import type { MapperRun } from './run.js';

/**
 * Counts a run's slots, and so says which input may start and whether the source should be paused. An input takes a
 * slot when it starts. It keeps that through its backoffs, until it has ended and its last attempt has too. If two of
 * its attempts run at once, as with a hedge, the second takes another slot.
 */
export class RunSlots<A> {
  limit = 0;
  /** How many inputs have started and not ended. */
  active = 0;
  /**
   * How many slots are taken: one for each attempt that is still running, even if aborted, and at least one for each
   * input that has started and not ended.
   */
  taken = 0;
  /** How many inputs may be started and not yet emitted, at most. In an unordered mapper this equals `limit`. */
  window = 0;
  /** The part of `window` that holds even while the consumer is full, or the run keeps large values. */
  #usualWindow = 0;
  readonly #prefetch: number;

  constructor(
    readonly run: MapperRun<A>,
    limit: number,
  ) {
    this.#prefetch = run.plan.settings.prefetch;
    this.resize(limit);
  }

  /** How many attempts have started and not really ended. */
  get running(): number {
    return this.run.tasks.supervisor.running;
  }

  resize(limit: number): void {
    this.limit = limit;
    const { window, beyondWindow = Infinity } = this.run.plan;
    this.#usualWindow = window?.(limit) ?? limit;
    // The difference is NaN if both numbers are infinite.
    this.window = Math.max(this.#usualWindow, MOST_PER_SLOT * limit - beyondWindow || 0);
  }

  /** The input is about to start an attempt. */
  take(input: Input<A>): void {
    if (input.attempts === 0) this.active++;
    if (input.attempts === 0 || input.liveAttempts > 0) this.taken++;
  }

  /** An input that started has ended. */
  deactivate(): void {
    this.active--;
  }

  free(): void {
    this.taken--;
  }

  /**
   * Whether the run is full, so that a pausable source should be paused. It is full in any of these cases:
   *
   * - It has `window + prefetch` or more inputs that are not yet emitted, whether queued, running or finished.
   * - Some inputs are queued, and they number `prefetch` or more, or the mapper's policy has enough.
   * - No input is queued, `prefetch` is 0, and a new input would have to wait (`#isBusy`).
   *
   * It is not full in any of them while `ReadAhead` wants an input of another key. But it is always full while its
   * checkpoint is.
   *
   * A slot that is kept only by an aborted attempt whose promise runs on does not count here. The run then reads one
   * more input, or it would not learn that the source has ended.
   */
  isFull(): boolean {
    const { queue, results, policy, checkpoint } = this.run;
    if (checkpoint?.isFull === true) return true;
    const prefetch = this.#prefetch;
    const isQueueFull =
      queue.size > 0 ? queue.size >= prefetch || policy.isFull?.() === true : prefetch === 0 && this.#isBusy();
    return (isQueueFull || !this.#fitsWindow(results.size - prefetch)) && policy.readAhead?.needsOtherKey() !== true;
  }

  /**
   * How many inputs count toward `maxQueued`: the queued ones or, if that is more, all beyond `window` that are not yet
   * emitted, so that `maxQueued` bounds the run's memory. Those include inputs that share another's call of the task,
   * Lefts from the source and, with `key`, inputs that wait for a retry.
   */
  get excess(): number {
    const { queue, results } = this.run;
    return Math.max(queue.size, results.size - this.#windowFor(results.size)) - queue.added;
  }

  get isOverfull(): boolean {
    return this.excess > this.run.plan.settings.maxQueued;
  }

  /** How many more inputs the run has than a pausable source would have sent it. */
  get backlog(): number {
    if (!this.isFull()) return 0;
    return this.run.policy.isFull?.() ? this.run.queue.size : Math.max(0, this.excess - this.#prefetch);
  }

  /** Whether a new input may skip the queue: a slot is free, no other input waits for one, and `window` has room. */
  isFreeFor(input: Input<A>): boolean {
    return this.taken < this.limit && this.run.queue.waiting === 0 && this.#fitsWindow(this.#ahead(input, 1));
  }

  /** The input that may start an attempt now, if any. A retry goes before a queued input. */
  nextToStart(): Input<A> | undefined {
    return (this.run.queue.due.size > 0 ? this.nextRetry() : undefined) ?? this.nextQueued(0, 0);
  }

  /** The queued input that may start now, if the run had so many more slots and so much more room in its window. */
  protected nextQueued(moreSlots: number, moreWindow: number): Input<A> | undefined {
    const input = this.taken < this.limit + moreSlots ? this.run.queue.peek() : undefined;
    return input !== undefined && this.#fitsWindow(this.#ahead(input, 0) - moreWindow) ? input : undefined;
  }

  /**
   * The first input in `queue.due` that may start its retry or hedged attempt now. An input keeps its slot while it
   * waits for a retry, but another input may be running in its place, so the running attempts are counted first. If an
   * earlier attempt of the input is still running, the new one needs a second slot. In a per-key mapper it waits
   * instead, because attempts of one key never overlap.
   */
  protected nextRetry(accepts?: (input: Input<A>) => boolean): Input<A> | undefined {
    if (this.running >= this.limit) return undefined;
    const mayOverlap = this.taken < this.limit && !this.run.plan.keyOf;
    return this.run.queue.due.find((input) => (input.liveAttempts === 0 || mayOverlap) && (accepts?.(input) ?? true));
  }

  /**
   * How many inputs count against the mapper's `window` when this one wants to start. An ordered mapper counts the
   * inputs before it that have not been emitted. An unordered one counts all that have started and not been emitted,
   * except those that share another's attempt, as in a batch.
   *
   * @param unqueued 1 if the input itself has to be left out too, because it is new and not yet in the queue.
   */
  #ahead(input: Input<A>, unqueued: 0 | 1): number {
    const { results, queue } = this.run;
    return results.ordered ? results.ahead(input) : results.size - queue.size - queue.followers - unqueued;
  }

  /**
   * Whether a new input would have to wait: `limit` inputs have started and not ended, or the run's output is paused
   * and `window` is infinite, so that nothing else would keep results from piling up.
   */
  #isBusy(): boolean {
    return this.active >= this.limit || (this.window === Infinity && this.run.results.output.isPaused);
  }

  #fitsWindow(ahead: number): boolean {
    return ahead < this.#windowFor(ahead);
  }

  #windowFor(ahead: number): number {
    const usual = this.#usualWindow;
    return ahead >= usual && usual < this.window && this.run.policy.readAhead!.mayKeepMore() ? this.window : usual;
  }
}
