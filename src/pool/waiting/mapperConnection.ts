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
import { SingleTaskTracker } from '../reporting/taskTracker.js';

const connectionsByReceiver = /* @__PURE__ */ new WeakMap<Receiver, MapperPoolConnection>();

/**
 * One mapper's use of a pool. The mapper's inputs wait in its own queue, and this object waits in the pool's queue for
 * whichever of them is next. After each start it goes to the back, so pipelines take turns however long their backlogs
 * are.
 */
export class MapperPoolConnection implements PoolConnection, Waiter, ConnectedMapper, Subtask {
  readonly kind = 'task';
  /** The options of the mapper's next input. They are set whenever this joins the pool's queue. */
  terms!: TaskOptions;
  untried = true;
  previous: Waiter | undefined = undefined;
  next: Waiter | undefined = undefined;
  waitsIn: BarrierEpoch | undefined = undefined;
  /** The next stage of the pipe that uses the same pool. */
  readonly #downstream: MapperPoolConnection | undefined;
  /** How many connections have this one as their next stage. */
  #upstreams = 0;
  /** How many of the newest inputs have not yet been checked against the pool's `maxQueued`. */
  #uncheckedInputs = 0;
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
    connectionsByReceiver.set(run.inlet, this);
    for (let inlet = run.inlet.outer; inlet && !this.#downstream; inlet = inlet.outer) {
      const connection = connectionsByReceiver.get(inlet);
      if (connection?.dispatcher === dispatcher) this.#downstream = connection;
    }
    if (this.#downstream) this.#downstream.#upstreams++;
  }

  // What the run asks of the pool: see `PoolConnection`.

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
    this.#uncheckedInputs++;
    return new SingleTaskTracker(this.dispatcher.recorder, input, this.#nameOf, 'queued');
  }

  refusal(input: Work): TaskError | undefined {
    const refusal = this.admission.refusal(input, this.parent);
    // A closing pool rejects new inputs. The run keeps reading only if an earlier mapper of its pipe uses the same
    // pool, so that each of that mapper's results still gets an outcome. It stops all the same if this input came
    // straight from a pull source, which may never end.
    if (refusal?._tag === 'Rejected' && (currentCall.emitter?.origin || this.#upstreams === 0)) this.run.stopReading();
    return refusal;
  }

  overflows(queued: number): boolean {
    this.#uncheckedInputs = Math.min(this.#uncheckedInputs, queued);
    if (this.#uncheckedInputs > 0 && this.dispatcher.excess > 0) {
      // The pool may still start the new input, once it has served those ahead or made a resource.
      this.dispatcher.drain();
      if (this.dispatcher.next() === this) {
        this.takeTurn();
        return false;
      }
      if (this.dispatcher.excess > 0) return this.#uncheckedInputs-- > 0;
    }
    this.#uncheckedInputs = 0;
    return false;
  }

  ask(input: Parameters<PoolConnection['ask']>[0]): Lease | undefined {
    const { dispatcher } = this;
    // An abort reaches its mappers one by one. The first may free a slot before this mapper has heard of the abort.
    const next = this.run.aborted || this.parent?.abortReason ? undefined : input;
    if (this.waitsIn && next?.terms.priority !== this.terms.priority) dispatcher.queue.remove(this);
    if (!next) return undefined;
    this.terms = next.terms;
    this.untried = callsOf(next) === 0;
    if (!this.waitsIn) dispatcher.queue.add(this, dispatcher.queue.epochFor(this.parent));
    return dispatcher.next() === this ? dispatcher.grantLease(this, next.tracker!) : undefined;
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

  // What the pool asks of the run.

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

  /**
   * Called as the pool closes. A run with earlier stages on the same pool reads on until they end, for unsubscribing
   * would lose their inputs.
   */
  stop(error: TaskError | undefined, mode: StopMode): void {
    this.#stopped = true;
    if (error) this.run.halt(error);
    if (this.#upstreams === 0) this.run.stopReading();
    if (error) this.run.stop(error, mode);
  }
}
