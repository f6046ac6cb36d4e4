import type { Runtime } from '../attempt/runtime.js';
import { IN_SCOPE, keepScope, QUEUED, RUNNING, SCOPE_UNKNOWN, type StopMode } from '../attempt/work.js';
import { currentCall, subscribingAs } from '../flow/currentCall.js';
import { PausableOutput } from '../flow/pausableOutput.js';
import type { SourcePauser } from '../flow/sourcePauser.js';
import { isEither, right } from '../results/either.js';
import { cancelled, rejected } from '../results/errors.js';
import type { TaskError } from '../results/types.js';
import { RunBackpressure } from './backpressure.js';
import type { Checkpointing } from './checkpointing.js';
import { extrasOf, isOutOfResultQueue, Input } from './input.js';
import { InputQueue } from './inputQueue.js';
import { InputIntake, MAY_START, MUST_QUEUE } from './intake.js';
import { DEFAULT_CONCURRENCY, inOneShape, type QueuePolicy, type RunPlan } from './plan.js';
import type { PoolConnection } from './poolConnection.js';
import { type ResultObservers, ResultQueue } from './resultQueue.js';
import { RunSlots } from './slots.js';
import { TaskRunner } from './taskRunner.js';

// The states of the drain loop.
const IDLE = 0;
const BUSY = 1;
/** Busy, and an event has been recorded that the present round may have missed. */
const AGAIN = 2;

/** What a run needs from its RxJS subscription: where to send results, and how to complete or unsubscribe. */
export interface RunSubscription extends ResultObservers {
  readonly source: object;
  /** The mapper's output, which this is a subscription to. */
  readonly observable: object;
  /** Called when the source has ended, and every result is out. */
  done(): void;
  /** Stops reading, and has the stream end with this error once the accepted inputs have their results. */
  error(error: unknown): void;
  /** Unsubscribes from the source. */
  unsubscribe(): void;
  /**
   * Unsubscribes from the source because of a stop, and makes the stream end with an error if that leaves work unread.
   * Returns false if the source has already ended.
   */
  interrupt(reason: unknown, by?: 'deadline'): boolean;
  /**
   * Stops the run if the mapper's `deadline` has passed. The run calls it before each start, because no timer can fire
   * during a synchronous burst of inputs.
   */
  checkDeadline(): void;
  /** Called as soon as an input has failed. Its Left may come out much later. */
  readonly failed: ((failure: unknown) => void) | undefined;
  /** Called when the source has sent a Left, which passes through without a task. */
  readonly passed: ((failure: unknown) => void) | undefined;
}

/**
 * One subscription to a mapper, and its drain loop.
 *
 * Every event, such as a new input, a settled promise or a timer, first records what happened in one of the run's
 * parts, and then calls `drain`. That loop emits results, starts tasks and completes the stream.
 * Users' code runs inside it and may cause further events. Their calls of `drain` only make the loop go round again, so
 * the stack stays flat and no callback sees the run half updated.
 *
 * There are two shortcuts. `receive` starts its own input if nothing else is waiting, and `drain` first emits the
 * result that it was called for, if that result is next. Both are already in that input's async scope, and save the
 * cost of restoring it.
 */
export class MapperRun<A> {
  /** Lets the next stage pause this run's results. */
  readonly output: PausableOutput;
  /** Pauses this run's source. */
  readonly pauser: SourcePauser;
  readonly backpressure: RunBackpressure<A>;
  readonly pool: PoolConnection | undefined;
  readonly checkpoint: Checkpointing<A> | undefined;
  readonly policy: QueuePolicy<A>;
  readonly queue: InputQueue<A>;
  readonly results: ResultQueue<A>;
  readonly slots: RunSlots<A>;
  readonly tasks: TaskRunner<A>;
  /**
   * The error that stopped the run, if it was stopped. From then on no task starts. When the last task has ended too,
   * the remaining results are emitted even if the output is paused.
   */
  stoppedBy: TaskError | undefined;
  sourceEnded = false;
  received = 0;
  /** Whether the subscriber has left. */
  closed = false;
  readonly #intake: InputIntake<A>;
  /**
   * Whether a timer, a signal or a hook may handle a running input from outside the input's async context. If so, each
   * input's context has to be captured as it arrives.
   */
  readonly #isInterruptible: boolean;
  #loop = IDLE;

  constructor(
    readonly plan: RunPlan<A>,
    readonly runtime: Runtime,
    readonly subscription: RunSubscription,
  ) {
    const { concurrency, pool, maxQueued, overflow, timeout, signal, deadline, onSettled, checkpoint } = plan.settings;
    this.output = new PausableOutput(subscription.observable, subscription.subscriber, () => this.drain());
    this.backpressure = new RunBackpressure(this, subscription.source);
    this.pauser = this.backpressure.pauser;
    this.pool = pool?.open(this);
    this.checkpoint = checkpoint?.(this);
    this.policy = inOneShape((this.checkpoint ?? plan).policy(this));
    this.queue = new InputQueue(this.policy, maxQueued < Infinity || !!this.pool?.bounded, overflow === 'drop-oldest');
    this.results = new ResultQueue(plan.window !== undefined, this.output, subscription);
    this.slots = this.pool?.makeSlots() ?? new RunSlots(this, concurrency ?? DEFAULT_CONCURRENCY);
    this.tasks = new TaskRunner(this);
    this.#intake = new InputIntake(this);
    this.#isInterruptible =
      timeout !== Infinity || deadline < Infinity || !!(signal ?? onSettled ?? subscription.failed);
  }

  /**
   * Takes a value from the source, or one that a task has added. If the run is then full, it pauses the source that
   * sent the value, where that is possible.
   */
  receive(value: unknown, from: 'source' | 'task' = 'source'): void {
    const { emitter } = currentCall;
    const either = isEither(value) ? value : undefined;
    const unwrapped = either?._tag === 'Right' ? either.right : value;
    const input = new Input(unwrapped as A, this.received++, this.#intake.taskOptions);
    if (from === 'task') extrasOf(input).added = true;
    this.backpressure.noteEmitter(emitter);
    this.results.accept(input);

    // The intake calls users' code. Mark the drain loop as busy, so that a `drain` from that code is put off until the
    // intake has returned.
    const isInsideLoop = this.#loop !== IDLE;
    if (!isInsideLoop) this.#loop = BUSY;
    if (isInsideLoop || this.#isInterruptible) keepScope(input);
    this.checkpoint?.arrived(input, either);
    if (either?._tag === 'Left') {
      this.#intake.passThrough(input, either);
      this.subscription.passed?.(either.left);
    } else this.#intake.take(input, emitter, isInsideLoop ? MUST_QUEUE : MAY_START);
    const needsDrain = this.#loop === AGAIN || input.state !== RUNNING;
    if (!isInsideLoop) this.#loop = IDLE;
    if (needsDrain) this.drain(input);

    this.subscription.checkDeadline();
    if (this.slots.isFull()) this.pauser.filledBy(emitter);
    if (input.state === QUEUED) this.#intake.beginWait(input);
  }

  /** Takes an input that does not come from the source. */
  add(value: A): void {
    // A source may be emitting further up the stack, and must not be paused for an input that it did not send.
    subscribingAs(undefined, () => this.receive(right(value), 'task'));
  }

  /** Unsubscribes from the source. The run completes once the inputs that it has are done. */
  stopReading(): void {
    this.subscription.unsubscribe();
    this.sourceEnded = true;
    this.pauser.close();
    this.drain();
  }

  /** Like `stopReading`, but for a source that may have more to give. `reason` says why the run does not read on. */
  interrupt(reason: unknown): void {
    if (this.subscription.interrupt(reason)) this.stopReading();
  }

  /** Marks the run as stopped, so that no more tasks start. Unlike `stop`, this cancels no inputs. */
  halt(error: TaskError): void {
    this.stoppedBy ??= error;
  }

  /**
   * Stops the run, and cancels every input that it has accepted. `mode` says what becomes of running tasks. A second
   * call may abort tasks that the first call allowed to finish, but cannot undo an abort.
   *
   * @param origin Given if no failure in the results shows that there was a stop.
   */
  stop(error: TaskError, mode: StopMode, origin?: 'from-outside'): void {
    // All inputs are cancelled before any result goes out.
    const isInsideLoop = this.#loop !== IDLE;
    if (!isInsideLoop) this.#loop = BUSY;
    this.halt(error);
    for (const input of this.results.toArray()) {
      if (origin && input.extras?.isEmitting) this.tasks.cancelUnlessDone(input, error, mode);
      else this.tasks.cancel(input, error, mode);
    }
    if (!isInsideLoop) this.#loop = IDLE;
    this.drain();
  }

  /**
   * Called when the mapper's `signal` aborts or its `deadline` passes. The run unsubscribes from its source, and
   * cancels its inputs as `whenStopped` says.
   */
  abort(reason: unknown, by?: 'deadline'): void {
    const error = cancelled(reason);
    this.halt(error);
    const wasReading = this.subscription.interrupt(reason, by);
    this.stop(error, this.plan.settings.whenStopped, 'from-outside');
    if (wasReading) this.stopReading();
  }

  /** Called when the subscriber has left, and the source is unsubscribed. It aborts all tasks, and emits nothing more. */
  close(): void {
    this.closed = true;
    // The pool is left first. If closing the policy made it look for work, it would offer this run its turn for ever.
    this.pool?.leave(this.results.size > 0);
    this.policy.close?.();
    this.stop(cancelled(undefined), 'abort');
    this.results.clear();
    this.tasks.supervisor.lingering.setAwaited(false);
    this.backpressure.close();
  }

  /**
   * Like `drain`, but emits what is ready even from inside the loop. A task's synchronous Observable sends its values
   * from inside the call that started it, and an endless one would never let the loop go round.
   */
  emitAndDrain(): void {
    if (this.#loop !== IDLE) this.#emitReady();
    this.drain();
  }

  /**
   * Emits the results that are ready and starts the inputs that may start. Then it completes the stream if all is done,
   * and otherwise resumes the source if there is room. A call from inside the loop only makes the loop go round again.
   *
   * @param current The input in whose async context the caller runs, if the caller knows that.
   */
  drain(current?: Input<A>): void {
    const { results } = this;
    const isInsideLoop = this.#loop !== IDLE;
    this.#loop = AGAIN;
    if (current !== undefined) {
      if (!isInsideLoop && results.next === current && !this.output.isPaused) results.emit(current, IN_SCOPE);
      // An input that still has to wait will later be handled from another async context, so this is the last chance to
      // capture its own.
      if (!isOutOfResultQueue(current) && current.state !== RUNNING) keepScope(current);
    }
    if (isInsideLoop) return;
    while (this.#loop === AGAIN && !this.closed) {
      this.#loop = BUSY;
      this.#emitReady();
      // With a pausable source, usually nothing is waiting, so this check saves a call.
      if (this.pool?.waitsIn !== undefined || this.queue.waiting + this.tasks.supervisor.lingering.size > 0)
        this.#startWaiting();
    }
    this.#loop = IDLE;
    if (!this.closed && this.sourceEnded && results.size === 0 && !this.checkpoint?.isBusy) this.subscription.done();
    // The source is resumed outside the loop, so that each input that it then sends can start in its own `receive`.
    else if (!this.closed) this.pauser.resumeUntilFull();
    this.pool?.settle();
  }

  #emitReady(): void {
    const { results } = this;
    if (results.emitting) return;
    for (let input; (input = results.next) !== undefined && !this.closed; results.emit(input, SCOPE_UNKNOWN)) {
      if (this.output.isPaused && !(this.stoppedBy && this.slots.active === 0)) break;
    }
    this.policy.emitted?.();
  }

  /** Starts all inputs that may start, and then deals with those that are left waiting. */
  #startWaiting(): void {
    while (this.#startNext()) {
      this.#loop = BUSY;
      this.#emitReady();
    }
    const { lingering } = this.tasks.supervisor;
    if (lingering.size > 0) lingering.setAwaited(!this.closed && (this.queue.waiting > 0 || !!this.stoppedBy));
    if (this.queue.bounded && this.#loop !== AGAIN) this.#rejectExcess();
  }

  #startNext(): boolean {
    if (this.queue.waiting > 0) this.subscription.checkDeadline();
    else if (this.pool?.waitsIn === undefined) return false;
    const input = this.stoppedBy ? undefined : this.slots.nextToStart();
    const lease = this.pool?.ask(input);
    if (!input || (this.pool && !lease)) return false;
    this.tasks.start(input, lease, SCOPE_UNKNOWN);
    return true;
  }

  /**
   * Rejects an input if more are waiting than `maxQueued` allows. It rejects only one in each round of the drain loop,
   * and none while an unhandled event may still make room.
   */
  #rejectExcess(): void {
    const { queue, results } = this;
    const input = (this.slots.isOverfull ? queue.toReject : undefined) ?? this.pool?.inputToReject<A>();
    if (!input || this.#loop === AGAIN) return;
    if (input === queue.newestRejectable) results.removeNewest(input);
    else results.remove(input);
    this.tasks.cancel(input, rejected('queue-full'), 'abort');
    // The failure goes out at once, even if the output is paused or earlier results are still to come. If it had to
    // wait, the run would keep the input, and rejecting it would free no room.
    if (input.result) results.emit(input, SCOPE_UNKNOWN);
    this.#loop = AGAIN;
  }
}
