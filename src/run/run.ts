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
import type { Client, Gate } from './gate.js';
import { extrasOf, type Input, isOut, newInput } from './input.js';
import { inletOf } from './inlet.js';
import { Intake } from './intake.js';
import { type Observers, Output } from './output.js';
import { inOneShape, type Plan, type Policy, USUAL_CONCURRENCY } from './plan.js';
import { InputQueue } from './queue.js';
import { Slots } from './slots.js';
import { Tasks } from './tasks.js';

// Where the loop stands. `AGAIN` is busy, with an event recorded that this round may have missed.
const IDLE = 0;
const BUSY = 1;
const AGAIN = 2;

/** The subscription around a run. */
export interface Sink extends Observers {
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
export class Run<A> implements Client {
  readonly valve: PausableOutput;
  readonly inlet: SourcePauser;
  readonly gate: Gate | undefined;
  readonly policy: Policy<A>;
  readonly queue: InputQueue<A>;
  readonly output: Output<A>;
  readonly slots: Slots<A>;
  readonly tasks: Tasks<A>;
  /** Once set, nothing more starts. When the last task has ended, holds on the output are ignored. */
  stoppedBy: TaskError | undefined;
  sourceEnded = false;
  closed = false;
  readonly #intake: Intake<A>;
  /** Whether anything but its own end can give a running input its result, from outside its scope. */
  readonly #interruptible: boolean;
  #received = 0;
  #loop = IDLE;

  constructor(
    readonly plan: Plan<A>,
    readonly runtime: Runtime,
    readonly feeds: OpenSubstreams,
    readonly sink: Sink,
  ) {
    const { concurrency, pool, maxQueued, timeout, signal, deadline, onSettled } = plan.settings;
    this.valve = new PausableOutput(sink.observable, sink.rights, () => this.drain());
    this.inlet = inletOf(this, this.valve);
    this.gate = pool?.open(this);
    this.policy = inOneShape(plan.policy(controlsOf(this)));
    this.queue = new InputQueue(this.policy, maxQueued < Infinity || !!this.gate?.bounded);
    this.output = new Output(plan.window !== undefined, this.valve, sink);
    const parts = {
      plan,
      runtime,
      feeds,
      policy: this.policy,
      queue: this.queue,
      output: this.output,
      gate: this.gate,
    };
    this.slots = new Slots(
      parts,
      concurrency ?? this.gate?.limit ?? USUAL_CONCURRENCY,
      () => this.tasks.supervisor.running,
    );
    this.tasks = new Tasks(parts, this.slots, this, sink.failed);
    this.#intake = new Intake(parts, this.slots, this.tasks, this);
    this.#interruptible = timeout !== Infinity || deadline < Infinity || !!(signal ?? onSettled ?? sink.failed);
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
    this.valve.noteInput(emitter);
    this.valve.noteSource(emitter ?? this.inlet.heldFromAfar);
    if (emitter !== undefined && (emitter.route === 'shared' || emitter.subscriber !== this.inlet)) {
      this.feeds.watchSource(this.inlet);
    }
    this.output.accept(input);

    const nested = this.#loop !== IDLE;
    if (!nested) this.#loop = BUSY;
    if (nested || this.#interruptible) keepScope(input);
    if (either?._tag === 'Left') this.#pass(input, either);
    else this.#intake.take(input, emitter, nested);
    const needsDrain = this.#loop === AGAIN || input.state !== 'running';
    if (!nested) this.#loop = IDLE;
    if (needsDrain) this.drain(input);

    this.sink.checkDeadline?.();
    if (this.slots.isFull()) this.inlet.filledBy(emitter);
    if (input.state === 'queued') this.#intake.waits(input);
  }

  /** No more will be received. */
  stopReading(): void {
    this.sink.unsubscribe();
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
    for (const input of this.output.toArray()) this.tasks.cancel(input, error, mode);
    if (!nested) this.#loop = IDLE;
    this.drain();
  }

  abort(reason: unknown): void {
    const error = cancelled(reason);
    this.halt(error);
    this.sink.unsubscribe();
    this.stop(error, this.plan.settings.whenStopped);
    this.stopReading();
  }

  /** The subscriber has left. */
  close(): void {
    this.sink.unsubscribe();
    this.closed = true;
    this.policy.close?.();
    this.gate?.leave(this.output.size > 0);
    this.stop(cancelled(undefined), 'abort');
    this.output.clear();
    this.tasks.supervisor.stragglers.watch(false);
    this.inlet.close();
    this.feeds.close();
  }

  followLimit(limit: number): void {
    if (this.plan.settings.concurrency !== undefined) return;
    this.slots.resize(limit);
    this.drain();
  }

  /** Drains, and emits even from inside a task's `subscribe`, which a synchronous Observable may never leave. */
  flow(): void {
    if (this.#loop !== IDLE) this.#emitReady();
    this.drain();
  }

  /** @param current An input whose scope this is. Its result goes out in it, or else the scope is kept. */
  drain(current?: Input<A>): void {
    const { output } = this;
    const nested = this.#loop !== IDLE;
    this.#loop = AGAIN;
    if (current !== undefined) {
      if (!nested && output.next === current && !this.valve.held) output.emit(current, true);
      if (!isOut(current) && current.state !== 'running') keepScope(current);
    }
    if (nested) return;
    while (this.#loop === AGAIN && !this.closed) {
      this.#loop = BUSY;
      this.#emitReady();
      // Behind a pausable source, mostly nothing waits.
      if (this.gate !== undefined || this.queue.waiting + this.tasks.supervisor.stragglers.size > 0) this.#serve();
    }
    this.#loop = IDLE;
    if (!this.closed && this.sourceEnded && output.size === 0) this.sink.done();
    // Outside the loop, so that each input that the source then sends can start in its own call.
    else if (!this.closed) this.inlet.resumeUntilFull(this.slots);
    this.gate?.settle();
  }

  #pass(input: Input<A>, failure: Left<unknown>): void {
    this.output.push(input, failure);
    this.tasks.supervisor.end(input, undefined);
    this.sink.passed?.(failure.left);
  }

  #emitReady(): void {
    const { output } = this;
    if (output.emitting) return;
    for (let input; (input = output.next) !== undefined && !this.closed; output.emit(input, false)) {
      if (this.valve.held && !(this.stoppedBy && this.slots.active === 0)) break;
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
    if (this.queue.waiting > 0) this.sink.checkDeadline?.();
    const input = this.stoppedBy ? undefined : this.slots.nextToStart();
    const grant = this.gate?.ask(input);
    if (!input || (this.gate && !grant)) return false;
    this.tasks.start(input, grant, false);
    return true;
  }

  /** Rejects one input, past any hold and out of any order: a result that waited would take the room it frees. */
  #overflow(): void {
    const { queue, output } = this;
    const newest = queue.newestExcess;
    if (!newest || !(this.slots.isOverfull || this.gate?.overflows(queue.size)) || this.#loop === AGAIN) return;
    const input = this.plan.settings.overflow === 'reject' ? newest : queue.oldestExcess!;
    output.remove(input, input === newest);
    this.tasks.cancel(input, rejected('queue-full'), 'abort');
    if (input.result) output.emit(input, false);
    this.#loop = AGAIN;
  }
}
