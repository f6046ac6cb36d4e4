import type { Lease } from '../../attempt/lease.js';
import { callsOf, type StopMode, type TaskOptions, type Work } from '../../attempt/work.js';
import { currentCall, type Receiver } from '../../flow/currentCall.js';
import type { TaskError } from '../../results/types.js';
import type { ConnectedRun, PoolConnection } from '../../run/poolConnection.js';
import type { TaskTracker } from '../../run/input.js';
import type { PoolAdmission } from '../closing/admission.js';
import type { PoolDispatcher, ConnectedMapper } from '../dispatcher.js';
import type { PoolLease, Subtask } from '../running/lease.js';
import type { Waiter, BarrierEpoch } from './waitQueue.js';
import { PoolTaskTracker } from '../reporting/taskTracker.js';

const lanesByInlet = /* @__PURE__ */ new WeakMap<Receiver, MapperPoolConnection>();

/**
 * One mapper's use of a pool. Its inputs wait in its own queue, and it has one claim in the pool's line, for whichever
 * is next. After each start it goes to the back, so pipelines take turns however long their backlogs are.
 */
export class MapperPoolConnection implements PoolConnection, Waiter, ConnectedMapper, Subtask {
  readonly kind = 'task';
  /** Those of the input that is next. Set whenever it joins the line. */
  terms!: TaskOptions;
  untried = true;
  previous: Waiter | undefined = undefined;
  next: Waiter | undefined = undefined;
  waitsIn: BarrierEpoch | undefined = undefined;
  /** The next stage on the same pool, and how many lanes have this one as theirs. */
  readonly #downstream: MapperPoolConnection | undefined;
  #upstreams = 0;
  /** Inputs that have not yet been held against the pool's `maxQueued`. */
  #newcomers = 0;
  #stopped = false;
  readonly #nameOf = ({ index }: Work): string => `${this.run.taskName || 'anonymous'}[${index}]`;

  constructor(
    readonly dispatcher: PoolDispatcher,
    readonly admission: PoolAdmission,
    readonly parent: PoolLease | undefined,
    readonly run: ConnectedRun,
  ) {
    parent?.adopt(this);
    dispatcher.join(this);
    lanesByInlet.set(run.inlet, this);
    for (let inlet = run.inlet.outer; inlet && !this.#downstream; inlet = inlet.outer) {
      const lane = lanesByInlet.get(inlet);
      if (lane?.dispatcher === dispatcher) this.#downstream = lane;
    }
    if (this.#downstream) this.#downstream.#upstreams++;
  }

  // The pool, to the run.

  get limit(): number {
    return this.dispatcher.limit.value;
  }

  get bounded(): boolean {
    return this.dispatcher.settings.maxQueued < Infinity;
  }

  get crowded(): boolean {
    return this.dispatcher.excess >= 0;
  }

  get probing(): boolean {
    const { circuit } = this.dispatcher;
    return circuit !== undefined && (circuit.wantsUntried ?? circuit.state !== 'closed');
  }

  get mayPause(): boolean {
    return !this.dispatcher.deadlock.isResolving;
  }

  track(input: Work): TaskTracker {
    this.#newcomers++;
    return new PoolTaskTracker(this.dispatcher.recorder, input, this.#nameOf, false);
  }

  refusal(input: Work): TaskError | undefined {
    const refusal = this.admission.refusal(input, this.parent);
    // It reads on only for the results of earlier stages. A pull source beside them could keep it turning for ever.
    if (refusal?._tag === 'Rejected' && (currentCall.emitter?.origin || this.#upstreams === 0)) this.run.stopReading();
    return refusal;
  }

  overflows(queued: number): boolean {
    this.#newcomers = Math.min(this.#newcomers, queued);
    if (this.#newcomers > 0 && this.dispatcher.excess > 0) {
      // The pool may yet start it, once it has served those ahead or made a resource.
      this.dispatcher.drain();
      if (this.dispatcher.next() === this) {
        this.takeTurn();
        return false;
      }
      if (this.dispatcher.excess > 0) return this.#newcomers-- > 0;
    }
    this.#newcomers = 0;
    return false;
  }

  ask(input: Parameters<PoolConnection['ask']>[0]): Lease | undefined {
    const { dispatcher } = this;
    // An abort reaches its mappers one by one, and the first may free a slot before this one has heard.
    const next = this.run.aborted || this.parent?.abortReason ? undefined : input;
    if (this.waitsIn && next?.terms.priority !== this.terms.priority) dispatcher.queue.remove(this);
    if (!next) return undefined;
    this.terms = next.terms;
    this.untried = callsOf(next) === 0;
    if (!this.waitsIn) dispatcher.queue.add(this, dispatcher.queue.epochFor(this.parent));
    return dispatcher.next() === this ? dispatcher.grant(this, next.tracker!) : undefined;
  }

  settle(): void {
    this.dispatcher.drain();
  }

  leave(early: boolean): void {
    const { dispatcher } = this;
    this.parent?.drop(this);
    dispatcher.queue.remove(this);
    dispatcher.leave(this);
    // Other subscribers may be about to leave too, and their queued tasks must not start in the slots that this frees.
    if (early && dispatcher.queue.size > 0) dispatcher.runtime.soon(dispatcher.suspend());
    const next = this.#downstream;
    if (next && --next.#upstreams === 0 && next.#stopped) next.run.stopReading();
  }

  // The run, to the pool.

  get waitsInVain(): boolean {
    return this.waitsIn !== undefined && this.run.inlet.outlet!.held;
  }

  get inBackoff(): number {
    return this.run.inBackoff ?? 0;
  }

  takeTurn(): void {
    this.run.drain();
  }

  followLimit(): void {
    this.run.followLimit(this.limit);
  }

  parentAborted(reason: Error): void {
    this.run.abort(reason);
  }

  /** Unsubscribing from earlier stages would lose their inputs, so it lets them end first. */
  stop(error: TaskError | undefined, mode: StopMode): void {
    this.#stopped = true;
    if (error) this.run.halt(error);
    if (this.#upstreams === 0) this.run.stopReading();
    if (error) this.run.stop(error, mode);
  }
}
