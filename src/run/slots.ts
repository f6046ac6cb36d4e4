import type { Input } from './input.js';
import type { RunParts } from './parts.js';

/** A breaker needs several untried inputs to be sure of an outage, however low the limit is. */
const FEWEST_PROBE_SLOTS = 8;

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
   * How many slots are taken: one for each live attempt, and at least one for each input that has started and not
   * ended.
   */
  #taken = 0;
  /** How many inputs may be started and not yet emitted. */
  #window = 0;
  readonly #prefetch: number;

  /** @param running How many attempts have started and not really ended. */
  constructor(
    readonly parts: RunParts<A>,
    limit: number,
    readonly running: () => number,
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
    if (input.attempts === 0 || input.liveAttempts > 0) this.#taken++;
  }

  /** An input that started has ended. */
  deactivate(): void {
    this.active--;
  }

  free(): void {
    this.#taken--;
  }

  /**
   * Whether a pausable source should wait. Aborted attempts that linger do not make the run full. It reads one more
   * input then, or it would not learn that the source has ended.
   */
  isFull(): boolean {
    const { queue, results, pool, substreams } = this.parts;
    const prefetch = this.#prefetch;
    const filled =
      results.size >= this.#window + prefetch ||
      (queue.size > 0 ? queue.size >= prefetch || pool?.crowded === true : prefetch === 0 && this.#isBusy());
    return filled && !substreams.anyOpen && !(pool !== undefined && this.#lacksProbe());
  }

  /**
   * Whether the run has more waiting inputs than `maxQueued` allows. Followers count, and so do Lefts that wait for
   * their turn.
   */
  get isOverfull(): boolean {
    return this.#excess() > this.parts.plan.settings.maxQueued;
  }

  /** How many more inputs the run has than a pausable source would have sent it. */
  get backlog(): number {
    const backlog = this.#excess() - this.#prefetch;
    return backlog > 0 && !this.parts.substreams.anyOpen ? backlog : 0;
  }

  /** Whether a new input need not queue: a slot is free, nothing waits for it, and the window allows it. */
  isFreeFor(input: Input<A>): boolean {
    return this.#taken < this.limit && this.parts.queue.waiting === 0 && this.#ahead(input, 1) < this.#window;
  }

  /** The input that may start an attempt now. A retry goes first, unless a breaker wants an untried input. */
  nextToStart(): Input<A> | undefined {
    const { queue, pool } = this.parts;
    const retry = queue.due.size > 0 ? this.#nextRetry() : undefined;
    if (retry !== undefined && !pool?.probing) return retry;
    const probeSlots = this.#probeSlots();
    const spare = pool === undefined ? 0 : probeSlots + this.#slotsLeftByRetries();
    const input = this.#taken < this.limit + spare ? queue.peek() : undefined;
    const window = this.#window + (this.parts.results.ordered ? probeSlots : spare);
    return input !== undefined && this.#ahead(input, 0) < window ? input : retry;
  }

  /**
   * By how many inputs the limit and the window may be passed now. Inputs in backoff may have all the slots. Only an
   * untried input can then show a breaker whether they are bad or the backend is down, so one runs in place of one of
   * them. A mapper that runs its inputs one after another, or by key, keeps to its order.
   */
  #probeSlots(): number {
    const { pool, plan } = this.parts;
    if (!pool?.probing || plan.keyOf || this.limit === 1 || this.#window === 1) return 0;
    return this.running() < Math.min(this.limit, this.active) ? Math.max(this.limit, FEWEST_PROBE_SLOTS) : 0;
  }

  /**
   * In a mapper with `key`, other inputs may run in place of those that wait for a retry, or a few dead hosts could
   * keep all the slots. It is then each key's own concurrency that limits how many inputs wait like that.
   */
  #slotsLeftByRetries(): number {
    const running = this.running();
    return this.parts.plan.settings.key && running < this.limit ? Math.max(0, this.active - running) : 0;
  }

  /** Whether one more input should be read, because it could start as a breaker's probe. */
  #lacksProbe(): boolean {
    const { queue, results } = this.parts;
    const probeSlots = this.#probeSlots();
    return (
      probeSlots > 0 &&
      queue.size === 0 &&
      this.#taken < this.limit + probeSlots &&
      results.size < this.#window + probeSlots
    );
  }

  /**
   * The first input whose retry may start. It has kept its slot, unless a probe is in that. If its last attempt still
   * lingers, it needs a second slot, and in a per-key mapper it waits, for attempts of one key never overlap.
   */
  #nextRetry(): Input<A> | undefined {
    if (this.running() >= this.limit) return undefined;
    const mayOverlap = this.#taken < this.limit && !this.parts.plan.keyOf;
    const { queue, pool } = this.parts;
    return queue.due.find((input) => (input.liveAttempts === 0 || mayOverlap) && (pool?.mayRetry?.(input) ?? true));
  }

  /**
   * How many inputs count against the mapper's `window` when this one wants to start. An ordered mapper counts the
   * inputs before it that have not been emitted. An unordered one counts all that have started and not been emitted,
   * except those that share another's attempt, as in a batch.
   *
   * @param unqueued 1 if the input itself has to be left out too, because it is new and not yet in the queue.
   */
  #ahead(input: Input<A>, unqueued: 0 | 1): number {
    const { results, queue } = this.parts;
    return results.ordered ? results.ahead(input) : results.size - queue.size - queue.followers - unqueued;
  }

  /** Whether a new input would have to wait: all slots are in use, or results are paused and no window bounds them. */
  #isBusy(): boolean {
    return this.active >= this.limit || (this.#window === Infinity && this.parts.results.output.isPaused);
  }

  #excess(): number {
    const { queue, results } = this.parts;
    return Math.max(queue.size, results.size - this.#window) - queue.added;
  }
}
