import type { Input } from './input.js';
import type { Parts } from './parts.js';

/**
 * A run's account of its limit, and so what may start and whether more should come. A started input takes one slot
 * until it has ended and nothing of it runs, backoffs included, and one more for each further attempt of its own that
 * runs at the same time.
 */
export class Slots<A> {
  limit = 0;
  /** Inputs that have started and not ended. */
  active = 0;
  /** Over the started inputs, the sum of their live attempts, with at least 1 for each that has not ended. */
  #taken = 0;
  /** How many inputs may be started and not yet emitted. */
  #window = 0;
  readonly #prefetch: number;

  constructor(
    readonly parts: Parts<A>,
    limit: number,
  ) {
    this.#prefetch = parts.plan.settings.prefetch;
    this.resize(limit);
  }

  resize(limit: number): void {
    this.limit = limit;
    this.#window = this.parts.plan.window?.(limit) ?? limit;
  }

  /** The input is about to start an attempt. */
  take(input: Input<A>): void {
    if (input.attempts === 0) this.active++;
    if (input.attempts === 0 || input.live > 0) this.#taken++;
  }

  /** An input that started has ended. */
  deactivate(): void {
    this.active--;
  }

  free(): void {
    this.#taken--;
  }

  /**
   * Whether a pausable source should wait. Stragglers do not make the run full: it reads on by one input, or it would
   * not learn that the source has ended.
   */
  isFull(): boolean {
    const { queue, output, gate, feeds } = this.parts;
    const prefetch = this.#prefetch;
    const filled =
      output.size >= this.#window + prefetch ||
      (queue.size > 0 ? queue.size >= prefetch || gate?.crowded === true : prefetch === 0 && this.#isBusy());
    return filled && !feeds.open;
  }

  /** Whether it holds more than `maxQueued` allows. Followers count, and so do Lefts that wait for their turn. */
  get isOverfull(): boolean {
    return this.#excess() > this.parts.plan.settings.maxQueued;
  }

  /** How many more inputs it has than a pausable source would have sent. */
  get backlog(): number {
    const backlog = this.#excess() - this.#prefetch;
    return backlog > 0 && !this.parts.feeds.open ? backlog : 0;
  }

  /** Whether a new input need not queue: a slot is free, nothing waits for it, and the window allows it. */
  isFreeFor(input: Input<A>): boolean {
    return this.#taken < this.limit && this.parts.queue.waiting === 0 && this.#inWindow(input, 1);
  }

  /** The input that may start an attempt now. A retry goes first, except as a probe: inputs take turns at those. */
  nextToStart(): Input<A> | undefined {
    const { queue, gate } = this.parts;
    const retry = queue.due.size > 0 ? this.#nextRetry() : undefined;
    if (retry !== undefined && !gate?.probing) return retry;
    const input = this.#taken < this.limit ? queue.peek() : undefined;
    return input !== undefined && this.#inWindow(input, 0) ? input : retry;
  }

  /** A retry has kept its slot, unless another of its attempts is in it. Two attempts of one key never overlap. */
  #nextRetry(): Input<A> | undefined {
    const besideStraggler = this.#taken < this.limit && !this.parts.plan.keyOf;
    return this.parts.queue.due.find(({ live }) => live === 0 || besideStraggler);
  }

  /** @param unqueued 1 if the input is new, and so not among the queued. */
  #inWindow(input: Input<A>, unqueued: number): boolean {
    const { output, queue } = this.parts;
    if (output.ordered) return output.ahead(input) < this.#window;
    return output.size - queue.size - queue.followers - unqueued < this.#window;
  }

  #isBusy(): boolean {
    return this.active >= this.limit || (this.#window === Infinity && this.parts.output.valve.held);
  }

  #excess(): number {
    const { queue, output } = this.parts;
    return Math.max(queue.size, output.size - this.#window) - queue.added;
  }
}
