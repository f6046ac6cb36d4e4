import { triesOf } from '../../attempt/work.js';
import type { Input } from '../../run/input.js';
import { RunSlots } from '../../run/slots.js';
import type { MapperPoolConnection } from './mapperConnection.js';

/**
 * The least number of extra slots that `#probeSlots` allows. However low the concurrency is, a circuit breaker must see
 * several different inputs fail before it can be sure that the backend is down.
 */
const FEWEST_PROBE_SLOTS = 8;

/** How many due retries are compared to find the one that has been tried least. The rest move up in their turn. */
const RETRIES_COMPARED = 64;

const hasKey = ({ taskOptions }: Input<unknown>): boolean => taskOptions.key !== undefined;

/** The slots of a mapper's run on a pool. The pool's breaker and the limits of its keys have a say in what starts. */
export class PooledSlots extends RunSlots<unknown> {
  constructor(readonly pool: MapperPoolConnection) {
    super(pool.run, pool.run.plan.settings.concurrency ?? pool.limit);
  }

  /** The run is also full when the pool's queue is. But it is not while the breaker needs a new input as a probe. */
  override isFull(): boolean {
    return (super.isFull() || (this.run.queue.size > 0 && this.pool.crowded)) && !this.#lacksProbe();
  }

  /**
   * The mapper offers the pool only one input at a time. That has to be the one that the pool's own order puts first, or
   * it would hide an input that could start:
   *
   * 1. A retry that goes before a barrier. The barrier may be waiting for a call that needs the slot of its key.
   * 2. An input whose task has never been called, if the breaker fears an outage.
   * 3. Any other retry.
   * 4. Any other queued input.
   */
  override nextToStart(): Input<unknown> | undefined {
    const { pool } = this;
    const beforeBarrier =
      this.run.plan.settings.key && pool.keyedRetriesPassBarrier ? this.#nextAdmittedRetry(hasKey) : undefined;
    const retry = beforeBarrier ?? this.#nextAdmittedRetry();
    if (retry !== undefined && (beforeBarrier || !pool.spreadsAttempts)) return retry;
    const probeSlots = this.#probeSlots();
    const spare = probeSlots + this.#slotsLeftByRetries();
    return this.nextQueued(spare, this.run.results.ordered ? probeSlots : spare) ?? retry;
  }

  /** A retry whose key has no room is set aside until the key wakes it, so that it is not looked at again and again. */
  #nextAdmittedRetry(accepts?: (input: Input<unknown>) => boolean): Input<unknown> | undefined {
    const { queue } = this.run;
    for (let retry; queue.due.size > 0 && (retry = this.#nextDue(accepts)); queue.setDueAside(retry)) {
      if (this.pool.keyAdmits(retry)) return retry;
    }
    return undefined;
  }

  #nextDue(accepts: ((input: Input<unknown>) => boolean) | undefined): Input<unknown> | undefined {
    if (!this.pool.spreadsAttempts) return this.nextRetry(accepts);
    let least: Input<unknown> | undefined;
    let compared = 0;
    this.nextRetry((input) => {
      if (accepts?.(input) === false) return false;
      if (!least || triesOf(input) < triesOf(least)) least = input;
      return ++compared === RETRIES_COMPARED;
    });
    return least;
  }

  /**
   * How many inputs may start beyond `limit` and `window` now, so that the pool's circuit breaker can test the backend
   * with an input whose task has never been called. When inputs that wait for a retry keep all the slots, only a new
   * input can show whether they are bad or the backend is down, so it runs in place of one of them. A mapper that runs
   * its inputs one after another, or by key, allows none, so as to keep its order.
   */
  #probeSlots(): number {
    const { plan } = this.run;
    if (!this.pool.probing || (plan.keyOf && !plan.hasNoKeyOrder) || this.limit === 1 || this.window === 1) return 0;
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
      this.taken < this.limit + probeSlots &&
      results.size < this.window + probeSlots
    );
  }
}
