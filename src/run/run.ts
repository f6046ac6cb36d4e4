import type { Left } from 'fp-ts/lib/Either.js';
import type { Runtime } from '../attempt/runtime.js';
import { keepScope, type StopMode } from '../attempt/work.js';
import type { OpenSubstreams } from '../flow/openSubstreams.js';
import type { SourcePauser } from '../flow/sourcePauser.js';
import { currentCall } from '../flow/currentCall.js';
import { PausableOutput } from '../flow/pausableOutput.js';
import { isEither } from '../results/either.js';
import { cancelled, rejected } from '../results/errors.js';
import type { TaskError } from '../results/types.js';
import { controlsOf } from './controls.js';
import type { ConnectedRun, PoolConnection } from './poolConnection.js';
import { extrasOf, type Input, hasLeftResults, newInput } from './input.js';
import { inletOf } from './backpressure.js';
import { InputIntake } from './intake.js';
import { type ResultObservers, ResultQueue } from './resultQueue.js';
import { inOneShape, type RunPlan, type QueuePolicy, DEFAULT_CONCURRENCY } from './plan.js';
import { InputQueue } from './inputQueue.js';
import { RunSlots } from './slots.js';
import { TaskRunner } from './taskRunner.js';

// Where the loop stands. `AGAIN` is busy, with an event recorded that this round may have missed.
const IDLE = 0;
const BUSY = 1;
const AGAIN = 2;

/** The subscription around a run. */
export interface RunSubscription extends ResultObservers {
  /** The mapper's output, which this is a subscription to. */
  readonly observable: object;
  /** The source has ended, and every result is out. */
  done(): void;
  unsubscribe(): void;
  /** Called before each start, for a timer cannot fire while the event loop does not turn. */
  readonly checkDeadline: (() => void) | undefined;
  /** An input has failed. Its Left may come out much later. */
  readonly failed: ((failure: unknown) => void) | undefined;
  /** A Left has arrived, to pass through. */
  readonly passed: ((failure: unknown) => void) | undefined;
}

/**
 * One subscription to a mapper. Events record state and call `drain`, which emits, starts and ends. A call from inside
 * it only makes it go round again, so the stack stays flat and any callback may re-enter. Where nothing else waits, an
 * input starts in `receive` and its result goes out as `drain` begins, which spares both a change of scope.
 */
export class MapperRun<A> implements ConnectedRun {
  readonly output: PausableOutput;
  readonly inlet: SourcePauser;
  readonly pool: PoolConnection | undefined;
  readonly policy: QueuePolicy<A>;
  readonly queue: InputQueue<A>;
  readonly results: ResultQueue<A>;
  readonly slots: RunSlots<A>;
  readonly tasks: TaskRunner<A>;
  /** Once set, nothing more starts. When the last task has ended, holds on the output are ignored. */
  stoppedBy: TaskError | undefined;
  sourceEnded = false;
  closed = false;
  readonly #intake: InputIntake<A>;
  /** Whether anything but its own end can give a running input its result, from outside its scope. */
  readonly #interruptible: boolean;
  #received = 0;
  #loop = IDLE;

  constructor(
    readonly plan: RunPlan<A>,
    readonly runtime: Runtime,
    readonly substreams: OpenSubstreams,
    readonly subscription: RunSubscription,
  ) {
    const { concurrency, pool, maxQueued, timeout, signal, deadline, onSettled } = plan.settings;
    this.output = new PausableOutput(subscription.observable, subscription.rights, () => this.drain());
    this.inlet = inletOf(this, this.output);
    this.pool = pool?.open(this);
    this.policy = inOneShape(plan.policy(controlsOf(this)));
    this.queue = new InputQueue(this.policy, maxQueued < Infinity || !!this.pool?.bounded);
    this.results = new ResultQueue(plan.window !== undefined, this.output, subscription);
    const parts = {
      plan,
      runtime,
      substreams,
      policy: this.policy,
      queue: this.queue,
      results: this.results,
      pool: this.pool,
    };
    this.slots = new RunSlots(
      parts,
      concurrency ?? this.pool?.limit ?? DEFAULT_CONCURRENCY,
      () => this.tasks.supervisor.running,
    );
    this.tasks = new TaskRunner(parts, this.slots, this, subscription.failed);
    this.#intake = new InputIntake(parts, this.slots, this.tasks, this);
    this.#interruptible = timeout !== Infinity || deadline < Infinity || !!(signal ?? onSettled ?? subscription.failed);
  }

  get taskName(): string {
    return this.plan.task.name;
  }

  get inBackoff(): number {
    return Math.max(0, this.slots.active - this.slots.running() - this.queue.due.size);
  }

  get aborted(): boolean {
    return this.plan.settings.signal?.aborted ?? false;
  }

  /** @param added Whether a task has added it. */
  receive(value: unknown, added = false): void {
    const { emitter } = currentCall;
    const either = isEither(value) ? value : undefined;
    const unwrapped = either?._tag === 'Right' ? either.right : value;
    const input = newInput(unwrapped as A, this.#received++, this.#intake.terms);
    if (added) extrasOf(input).added = true;
    this.output.noteInput(emitter);
    this.output.noteSource(emitter ?? this.inlet.heldFromAfar);
    if (emitter !== undefined && (emitter.route === 'shared' || emitter.subscriber !== this.inlet)) {
      this.substreams.watchSource(this.inlet);
    }
    this.results.accept(input);

    const nested = this.#loop !== IDLE;
    if (!nested) this.#loop = BUSY;
    if (nested || this.#interruptible) keepScope(input);
    if (either?._tag === 'Left') this.#pass(input, either);
    else this.#intake.take(input, emitter, nested);
    const needsDrain = this.#loop === AGAIN || input.state !== 'running';
    if (!nested) this.#loop = IDLE;
    if (needsDrain) this.drain(input);

    this.subscription.checkDeadline?.();
    if (this.slots.isFull()) this.inlet.filledBy(emitter);
    if (input.state === 'queued') this.#intake.waits(input);
  }

  /** No more will be received. */
  stopReading(): void {
    this.subscription.unsubscribe();
    this.sourceEnded = true;
    this.inlet.close();
    this.drain();
  }

  halt(error: TaskError): void {
    this.stoppedBy ??= error;
  }

  /** Cancels every accepted input. A second call can only be harsher than the first. */
  stop(error: TaskError, mode: StopMode): void {
    const nested = this.#loop !== IDLE;
    if (!nested) this.#loop = BUSY;
    this.halt(error);
    for (const input of this.results.toArray()) this.tasks.cancel(input, error, mode);
    if (!nested) this.#loop = IDLE;
    this.drain();
  }

  abort(reason: unknown): void {
    const error = cancelled(reason);
    this.halt(error);
    this.subscription.unsubscribe();
    this.stop(error, this.plan.settings.whenStopped);
    this.stopReading();
  }

  /** The subscriber has left. */
  close(): void {
    this.subscription.unsubscribe();
    this.closed = true;
    this.policy.close?.();
    this.pool?.leave(this.results.size > 0);
    this.stop(cancelled(undefined), 'abort');
    this.results.clear();
    this.tasks.supervisor.stragglers.watch(false);
    this.inlet.close();
    this.substreams.close();
  }

  followLimit(limit: number): void {
    if (this.plan.settings.concurrency !== undefined) return;
    this.slots.resize(limit);
    this.drain();
  }

  /** Drains, and emits even from inside a task's `subscribe`, which a synchronous Observable may never leave. */
  emitAndDrain(): void {
    if (this.#loop !== IDLE) this.#emitReady();
    this.drain();
  }

  /** @param current An input whose scope this is. Its result goes out in it, or else the scope is kept. */
  drain(current?: Input<A>): void {
    const { results } = this;
    const nested = this.#loop !== IDLE;
    this.#loop = AGAIN;
    if (current !== undefined) {
      if (!nested && results.next === current && !this.output.held) results.emit(current, true);
      if (!hasLeftResults(current) && current.state !== 'running') keepScope(current);
    }
    if (nested) return;
    while (this.#loop === AGAIN && !this.closed) {
      this.#loop = BUSY;
      this.#emitReady();
      // Behind a pausable source, mostly nothing waits.
      if (this.pool !== undefined || this.queue.waiting + this.tasks.supervisor.stragglers.size > 0) this.#serve();
    }
    this.#loop = IDLE;
    if (!this.closed && this.sourceEnded && results.size === 0) this.subscription.done();
    // Outside the loop, so that each input that the source then sends can start in its own call.
    else if (!this.closed) this.inlet.resumeUntilFull(this.slots);
    this.pool?.settle();
  }

  #pass(input: Input<A>, failure: Left<unknown>): void {
    this.results.push(input, failure);
    this.tasks.supervisor.end(input, undefined);
    this.subscription.passed?.(failure.left);
  }

  #emitReady(): void {
    const { results } = this;
    if (results.emitting) return;
    for (let input; (input = results.next) !== undefined && !this.closed; results.emit(input, false)) {
      if (this.output.held && !(this.stoppedBy && this.slots.active === 0)) break;
    }
    this.policy.emitted?.();
  }

  #serve(): void {
    while (this.#startNext()) {
      this.#loop = BUSY;
      this.#emitReady();
    }
    const { stragglers } = this.tasks.supervisor;
    if (stragglers.size > 0) stragglers.watch(!this.closed && (this.queue.waiting > 0 || !!this.stoppedBy));
    if (this.queue.bounded && this.#loop !== AGAIN) this.#overflow();
  }

  #startNext(): boolean {
    if (this.queue.waiting > 0) this.subscription.checkDeadline?.();
    const input = this.stoppedBy ? undefined : this.slots.nextToStart();
    const grant = this.pool?.ask(input);
    if (!input || (this.pool && !grant)) return false;
    this.tasks.start(input, grant, false);
    return true;
  }

  /** Rejects one input, past any hold and out of any order: a result that waited would take the room it frees. */
  #overflow(): void {
    const { queue, results } = this;
    const newest = queue.newestExcess;
    if (!newest || !(this.slots.isOverfull || this.pool?.overflows(queue.size)) || this.#loop === AGAIN) return;
    const input = this.plan.settings.overflow === 'reject' ? newest : queue.oldestExcess!;
    results.remove(input, input === newest);
    this.tasks.cancel(input, rejected('queue-full'), 'abort');
    if (input.result) results.emit(input, false);
    this.#loop = AGAIN;
  }
}
