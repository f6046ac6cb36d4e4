import type { Feeds } from '../flow/feeds.js';
import type { Gate } from './gate.js';
import type { Input } from './input.js';
import type { Output } from './output.js';
import type { Plan } from './plan.js';
import type { InputQueue } from './queue.js';

/**
 * A run's account of its limit, and so what may start and whether more should come. A started input takes one slot
 * until it has ended and nothing of it runs, backoffs included, and one more for each further attempt of its own that
 * runs at the same time.
 */
export class Slots<A> {
  limit = 0;
  /** Inputs that have started and not ended. */
  active = 0;
  #taken = 0;
  /** How many inputs may be started and not yet emitted. */
  #window = 0;
  readonly #prefetch: number;

  constructor(
    limit: number,
    readonly plan: Plan<A>,
    readonly queue: InputQueue<A>,
    readonly output: Output<A>,
    readonly feeds: Feeds,
    readonly gate: Gate | undefined,
  ) {
    this.#prefetch = plan.settings.prefetch;
    this.resize(limit);
  }

  resize(limit: number): void {
    this.limit = limit;
    this.#window = this.plan.window?.(limit) ?? limit;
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
  get isFull(): boolean {
    return this.#isFilled() && !this.feeds.open;
  }

  /** Whether it holds more than `maxQueued` allows. Followers count, and so do Lefts that wait for their turn. */
  get isOverfull(): boolean {
    return this.#excess() > this.plan.settings.maxQueued;
  }

  /** How many more inputs it has than a pausable source would have sent. */
  get backlog(): number {
    const backlog = this.#excess() - this.#prefetch;
    return backlog > 0 && !this.feeds.open ? backlog : 0;
  }

  /** Whether a new input need not queue: a slot is free, nothing waits for it, and the window allows it. */
  isFreeFor(input: Input<A>): boolean {
    return this.#taken < this.limit && this.queue.waiting === 0 && this.#inWindow(input, 1);
  }

  /** The input that may start an attempt now. A retry goes first, except as a probe: inputs take turns at those. */
  nextToStart(): Input<A> | undefined {
    const retry = this.queue.retries.size > 0 ? this.#nextRetry() : undefined;
    if (retry !== undefined && !this.gate?.probing) return retry;
    const input = this.#taken < this.limit ? this.queue.peek() : undefined;
    return input !== undefined && this.#inWindow(input, 0) ? input : retry;
  }

  /** A retry has kept its slot, unless another of its attempts is in it. Two attempts of one key never overlap. */
  #nextRetry(): Input<A> | undefined {
    const besideStraggler = this.#taken < this.limit && !this.plan.keyOf;
    return this.queue.retries.find(({ live }) => live === 0 || besideStraggler);
  }

  /** @param unqueued 1 if the input is new, and so not among the queued. */
  #inWindow(input: Input<A>, unqueued: number): boolean {
    const { output, queue } = this;
    if (output.ordered) return output.ahead(input) < this.#window;
    return output.size - queue.size - queue.followers - unqueued < this.#window;
  }

  #isFilled(): boolean {
    const queued = this.queue.size;
    const prefetch = this.#prefetch;
    if (this.output.size >= this.#window + prefetch) return true;
    if (queued > 0) return queued >= prefetch || this.gate?.crowded === true;
    return prefetch === 0 && (this.active >= this.limit || (this.#window === Infinity && this.output.valve.held));
  }

  #excess(): number {
    return Math.max(this.queue.size, this.output.size - this.#window) - this.queue.added;
  }
}
