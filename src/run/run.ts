import type { Runtime } from '../attempt/runtime.js';
import { keepScope, type StopMode } from '../attempt/work.js';
import type { Feeds } from '../flow/feeds.js';
import { Inlet } from '../flow/inlet.js';
import { marks, type Receiver } from '../flow/marks.js';
import { Valve } from '../flow/valve.js';
import { type AnyEither, isEither } from '../results/either.js';
import { cancelled, rejected } from '../results/errors.js';
import type { TaskError } from '../results/types.js';
import { controlsOf } from './controls.js';
import type { Client, Gate } from './gate.js';
import { hasLeft, type Input, newInput } from './input.js';
import { Intake } from './intake.js';
import { Output } from './output.js';
import { type Plan, type Policy, USUAL_CONCURRENCY } from './plan.js';
import { InputQueue } from './queue.js';
import { Results } from './results.js';
import { Room } from './room.js';
import { Slots } from './slots.js';
import { Tasks } from './tasks.js';

/** The subscription around a run. */
export interface Sink {
  /** The next stage that takes part in backpressure. */
  readonly receiver: Receiver | undefined;
  next(result: AnyEither): void;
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
 * input starts in `receive` and its result goes out in `wake`, which spares both a change of scope.
 */
export class Run<A> implements Client {
  readonly valve: Valve;
  readonly inlet: Inlet;
  readonly gate: Gate | undefined;
  readonly slots: Slots;
  readonly output: Output<A>;
  readonly results: Results<A>;
  readonly policy: Policy<A>;
  readonly queue: InputQueue<A>;
  readonly tasks: Tasks<A>;
  readonly room: Room<A>;
  /** Once set, nothing more starts. When the last task has ended, holds on the output are ignored. */
  stoppedBy: TaskError | undefined;
  sourceEnded = false;
  closed = false;
  readonly #intake: Intake<A>;
  /** Whether anything but its own end can give a running input its result, from outside its scope. */
  readonly #interruptible: boolean;
  #received = 0;
  #loop: 'idle' | 'busy' | 'again' = 'idle';

  constructor(
    readonly plan: Plan<A>,
    readonly runtime: Runtime,
    readonly feeds: Feeds,
    readonly sink: Sink,
  ) {
    const { concurrency, pool, maxQueued, timeout, signal, deadline, onSettled } = plan.settings;
    this.valve = new Valve(() => this.drain(), false, sink.receiver);
    this.inlet = new Inlet({ clock: runtime.clock, backlog: () => this.room.backlog }, this.valve, sink.receiver);
    this.gate = pool?.open(this);
    this.slots = new Slots(concurrency ?? this.gate?.limit ?? USUAL_CONCURRENCY, plan.window);
    this.output = new Output(plan.window !== undefined, this.valve, sink);
    this.results = new Results(plan, runtime, this.output, sink.failed);
    this.tasks = new Tasks(this);
    this.policy = plan.policy(controlsOf(this));
    this.queue = new InputQueue(this.policy, maxQueued < Infinity || !!this.gate?.bounded);
    this.room = new Room(this);
    this.#intake = new Intake(this);
    this.#interruptible = timeout !== Infinity || deadline < Infinity || !!(signal ?? onSettled ?? sink.failed);
  }

  get taskName(): string {
    return this.plan.task.name;
  }

  get aborted(): boolean {
    return this.plan.settings.signal?.aborted ?? false;
  }

  /** @param added Whether a task has added it. */
  receive(value: unknown, added = false): void {
    const { emitter } = marks;
    const either = isEither(value) ? value : undefined;
    const input = newInput(
      (either?._tag === 'Right' ? either.right : value) as A,
      this.#received++,
      this.#intake.terms,
    );
    this.valve.noteInput(emitter);
    this.output.accept(input);

    const nested = this.#enterLoop();
    if (nested || this.#interruptible) keepScope(input);
    if (either?._tag === 'Left') {
      this.output.push(input, either);
      this.tasks.supervisor.end(input, undefined);
      this.sink.passed?.(either.left);
    } else {
      this.results.arrived(input);
      this.#intake.take(input, emitter, added, nested);
    }
    const needsDrain = this.#loop === 'again' || input.state !== 'running';
    if (!nested) this.#loop = 'idle';
    if (needsDrain) this.wake(input);

    this.sink.checkDeadline?.();
    this.#intake.limitWait(input);
    if (this.room.isFull) this.inlet.filledBy(emitter);
    if (input.extras?.feed && input.state === 'queued') this.feeds.waits(input.extras.feed, !!emitter?.held);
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
    const nested = this.#enterLoop();
    this.halt(error);
    for (const input of this.output.toArray()) this.tasks.cancel(input, error, mode);
    if (!nested) this.#loop = 'idle';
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
    this.results.close();
    this.policy.close?.();
    this.gate?.leave(this.output.size > 0);
    this.stop(cancelled(undefined), 'abort');
    this.output.clear();
    this.tasks.supervisor.stragglers.watch(false);
    this.inlet.close();
  }

  followLimit(limit: number): void {
    if (this.plan.settings.concurrency !== undefined) return;
    this.slots.resize(limit);
    this.drain();
  }

  /** Drains. If the current scope is an input's, its result goes out without a change of scope, or the scope is kept. */
  wake(current?: Input<A>): void {
    if (current && this.#loop === 'idle' && this.output.next === current && !this.valve.held) {
      this.#loop = 'busy';
      this.output.emit(current, true);
      this.#loop = 'idle';
    }
    if (current && current.state !== 'running' && !hasLeft(current)) keepScope(current);
    this.drain();
  }

  /** Drains, and emits even from inside a task's `subscribe`, which a synchronous Observable may never leave. */
  flow(): void {
    if (this.#loop !== 'idle') this.#emitReady();
    this.drain();
  }

  drain(): void {
    if (this.#enterLoop()) return void (this.#loop = 'again');
    for (let again = true; again && !this.closed; again = this.#isAgain()) {
      this.#loop = 'busy';
      this.#emitReady();
      // Behind a pausable source, mostly nothing waits.
      if (this.gate || this.#waiting() + this.tasks.supervisor.stragglers.size > 0) this.#serveWaiting();
    }
    this.#loop = 'idle';
    if (!this.closed && this.sourceEnded && this.output.size === 0) this.sink.done();
    // Outside the loop, so that each input that the source then sends can start in its own call.
    else if (!this.closed) this.inlet.liftUntil(this.room);
    this.gate?.settle();
  }

  #waiting(): number {
    return this.queue.size + this.tasks.retries.size;
  }

  /** Says whether the loop was entered already. */
  #enterLoop(): boolean {
    if (this.#loop !== 'idle') return true;
    this.#loop = 'busy';
    return false;
  }

  #isAgain(): boolean {
    return this.#loop === 'again';
  }

  #emitReady(): void {
    const { output } = this;
    if (output.emitting) return;
    for (let input; (input = output.next) && !this.closed; output.emit(input, false)) {
      if (this.valve.held && !(this.stoppedBy && this.slots.active === 0)) break;
    }
    this.policy.emitted?.();
  }

  #serveWaiting(): void {
    while (this.#startNext()) {
      this.#loop = 'busy';
      this.#emitReady();
    }
    const { stragglers } = this.tasks.supervisor;
    if (stragglers.size > 0) stragglers.watch(!this.closed && (this.#waiting() > 0 || !!this.stoppedBy));
    if (this.queue.bounded && !this.#isAgain()) this.#overflow();
  }

  #startNext(): boolean {
    if (this.#waiting() > 0) this.sink.checkDeadline?.();
    const input = this.stoppedBy ? undefined : this.room.nextToStart();
    const grant = this.gate?.ask(input);
    if (!input || (this.gate && !grant)) return false;
    this.tasks.start(input, grant, false);
    return true;
  }

  /** Rejects one input, past any hold and out of any order: a result that waited would take the room it frees. */
  #overflow(): void {
    const { queue, output } = this;
    const newest = queue.excess;
    if (!newest || !(this.room.isOverfull || this.gate?.overflows(queue.size)) || this.#isAgain()) return;
    const input = this.plan.settings.overflow === 'reject' ? newest : queue.oldestExcess!;
    output.remove(input, input === newest);
    this.tasks.cancel(input, rejected('queue-full'), 'abort');
    if (input.result) output.emit(input, false);
    this.#loop = 'again';
  }
}
