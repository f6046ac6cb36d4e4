import type { Input } from './input.js';
import type { MapperRun } from './run.js';

/**
 * The least number of extra slots that `#probeSlots` allows. However low the concurrency is, a circuit breaker must see
 * several different inputs fail before it can be sure that the backend is down.
 */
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
   * How many slots are taken: one for each attempt that is still running, even if aborted, and at least one for each
   * input that has started and not ended.
   */
  #taken = 0;
  /** How many inputs may be started and not yet emitted. In an unordered mapper this equals `limit`. */
  #window = 0;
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
    this.#window = this.run.plan.window?.(limit) ?? limit;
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
   * Whether the run is full, so that a pausable source should be paused. It is full in any of these cases:
   *
   * - It has `#window + prefetch` or more inputs that are not yet emitted, whether queued, running or finished.
   * - Some inputs are queued, and either they number `prefetch` or more, or the pool's `maxQueued` is reached
   *   (`crowded`).
   * - No input is queued, `prefetch` is 0, and a new input would have to wait (`#isBusy`).
   *
   * Even then, it is not full while the pool's circuit breaker needs a new input to test the backend with
   * (`#lacksProbe`).
   *
   * A slot that is kept only by an aborted attempt whose promise runs on does not count here. The run then reads one
   * more input, or it would not learn that the source has ended.
   */
  isFull(): boolean {
    const { queue, results, pool } = this.run;
    const prefetch = this.#prefetch;
    const filled =
      results.size >= this.#window + prefetch ||
      (queue.size > 0 ? queue.size >= prefetch || pool?.crowded === true : prefetch === 0 && this.#isBusy());
    return filled && !(pool !== undefined && this.#lacksProbe());
  }

  /**
   * Whether the run has more waiting inputs than `maxQueued` allows. It counts the queued inputs or, if that is more,
   * all inputs beyond `#window` that are not yet emitted, so that `maxQueued` bounds the run's memory. Those include
   * inputs that share another's call of the task, Lefts from the source and, with `key`, inputs that wait for a retry.
   */
  get isOverfull(): boolean {
    return this.#excess() > this.run.plan.settings.maxQueued;
  }

  /** How many more inputs the run has than a pausable source would have sent it. */
  get backlog(): number {
    return Math.max(0, this.#excess() - this.#prefetch);
  }

  /** Whether a new input may skip the queue: a slot is free, no other input waits for one, and `#window` has room. */
  isFreeFor(input: Input<A>): boolean {
    return this.#taken < this.limit && this.run.queue.waiting === 0 && this.#ahead(input, 1) < this.#window;
  }

  /**
   * The input that may start an attempt now, if any. A retry goes before a queued input, unless the pool's circuit
   * breaker is `probing`: it then wants an input whose task has never been called.
   */
  nextToStart(): Input<A> | undefined {
    const { queue, pool } = this.run;
    const retry = queue.due.size > 0 ? this.#nextRetry() : undefined;
    if (retry !== undefined && !pool?.probing) return retry;
    const probeSlots = this.#probeSlots();
    const spare = pool === undefined ? 0 : probeSlots + this.#slotsLeftByRetries();
    const input = this.#taken < this.limit + spare ? queue.peek() : undefined;
    const window = this.#window + (this.run.results.ordered ? probeSlots : spare);
    return input !== undefined && this.#ahead(input, 0) < window ? input : retry;
  }

  /**
   * How many inputs may start beyond `limit` and `#window` now, so that the pool's circuit breaker can test the backend
   * with an input whose task has never been called. When inputs that wait for a retry keep all the slots, only a new
   * input can show whether they are bad or the backend is down, so it runs in place of one of them. A mapper that runs
   * its inputs one after another, or by key, allows none, so as to keep its order.
   */
  #probeSlots(): number {
    const { pool, plan } = this.run;
    if (!pool?.probing || (plan.keyOf && !plan.hasNoKeyOrder) || this.limit === 1 || this.#window === 1) return 0;
    return this.running < Math.min(this.limit, this.active) ? Math.max(this.limit, FEWEST_PROBE_SLOTS) : 0;
  }

  /**
   * How many extra inputs may start in place of those that wait for a retry. Only a mapper with the `key` option allows
   * any, because a few failing keys, such as dead hosts, could otherwise keep all its slots. Each key's own concurrency
   * then limits how many inputs wait for a retry.
   */
  #slotsLeftByRetries(): number {
    const running = this.running;
    return this.run.plan.settings.key && running < this.limit ? Math.max(0, this.active - running) : 0;
  }

  /**
   * Whether the pool's circuit breaker wants a new input to test the backend with, and the run has room to start one
   * but has none queued. The run should then read one more input from its source.
   */
  #lacksProbe(): boolean {
    const { queue, results } = this.run;
    const probeSlots = this.#probeSlots();
    return (
      probeSlots > 0 &&
      queue.size === 0 &&
      this.#taken < this.limit + probeSlots &&
      results.size < this.#window + probeSlots
    );
  }

  /**
   * The first input in `queue.due` that may start its retry or hedged attempt now. An input keeps its slot while it
   * waits for a retry, but another input may be running in its place, so the running attempts are counted first. If an
   * earlier attempt of the input is still running, the new one needs a second slot. In a per-key mapper it waits
   * instead, because attempts of one key never overlap.
   */
  #nextRetry(): Input<A> | undefined {
    if (this.running >= this.limit) return undefined;
    const mayOverlap = this.#taken < this.limit && !this.run.plan.keyOf;
    const { queue, pool } = this.run;
    return queue.due.find((input) => (input.liveAttempts === 0 || mayOverlap) && (pool?.mayRetry(input) ?? true));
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
   * and `#window` is infinite, so that nothing else would keep results from piling up.
   */
  #isBusy(): boolean {
    return this.active >= this.limit || (this.#window === Infinity && this.run.results.output.isPaused);
  }

  #excess(): number {
    const { queue, results } = this.run;
    return Math.max(queue.size, results.size - this.#window) - queue.added;
  }
}
