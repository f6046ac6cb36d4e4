import type { JobSpec, StopMode } from '../attempt/job.js';
import type { RetryPolicy } from '../attempt/retry.js';
import type { Runtime } from '../attempt/runtime.js';
import { Stragglers } from '../attempt/stragglers.js';
import type { Feeds } from '../flow/feeds.js';
import { Inlet } from '../flow/inlet.js';
import { marks } from '../flow/marks.js';
import { Valve } from '../flow/valve.js';
import { List } from '../queues/list.js';
import { type AnyEither, isEither } from '../results/either.js';
import { cancelled, rejected } from '../results/errors.js';
import type { TaskError } from '../results/types.js';
import type { Clock } from '../time/clock.js';
import { Entry } from './entry.js';
import type { Gate } from './gate.js';
import type { Intake } from './intake.js';
import { type Settings, USUAL_CONCURRENCY } from './options.js';
import type { Outlet } from './outlet.js';
import type { Plan } from './plan.js';
import { Reception } from './reception.js';
import { Slots } from './slots.js';

/** Where a run's output goes. */
interface Sink {
  next(result: AnyEither): void;
  /** The source has ended, and every result is out. */
  done(): void;
  /** Stops the run if its deadline has passed, which the timer cannot while the event loop does not turn. */
  checkDeadline(): void;
  /** An input has failed. Its Left may come out much later. */
  readonly failed: ((failure: unknown) => void) | undefined;
  /** A Left has arrived, to pass through. */
  readonly passed: ((failure: unknown) => void) | undefined;
}

// A closure in its place would be allocated for every result.
function deliver<A>(this: Entry<A>): void {
  this.deliver();
}

/**
 * One subscription to a mapper. Events record state and call `drain`, the only place where results are emitted,
 * attempts start and the stream ends. A call from inside `drain` only makes it go round again, so the stack stays
 * flat and any callback may re-enter.
 */
export class Run<A> implements JobSpec {
  /** Entries with something still to emit, in arrival order. */
  readonly accepted = new List<Entry<A>>();
  /** Those of them that wait for their first attempt, in arrival order. */
  readonly queued = new List<Entry<A>>();
  /** How many entries ahead of the queued ones have left `accepted`. */
  retired = 0;
  readonly valve = new Valve(() => this.drain(), false);
  readonly inlet = new Inlet(this, this.valve, marks.receiver);
  readonly slots = new Slots(this);
  readonly settings: Settings<A>;
  readonly retry: RetryPolicy | undefined;
  readonly abandonAfter: number;
  readonly stragglers = new Stragglers();
  readonly intake: Intake<A>;
  readonly outlet: Outlet<A>;
  /** Set if it runs on a pool. */
  gate: Gate | undefined;
  limit: number;
  /** Once set, nothing more starts. When the last task has ended, holds on the output are ignored. */
  stoppedBy: TaskError | undefined;
  sourceEnded = false;
  closed = false;
  #received = 0;
  #draining = false;
  #again = false;
  #emitting = false;
  #lifting = false;
  readonly #reception: Reception<A>;

  constructor(
    readonly plan: Plan<A>,
    readonly runtime: Runtime,
    readonly sink: Sink,
    readonly feeds: Feeds,
  ) {
    const { concurrency, retry, abandonAfter } = (this.settings = plan.settings);
    this.limit = concurrency ?? USUAL_CONCURRENCY;
    this.retry = retry;
    this.abandonAfter = abandonAfter;
    this.intake = plan.intake(this);
    this.outlet = plan.outlet(this);
    this.#reception = new Reception(this);
  }

  /** Whether it holds more than `maxQueued` allows. Riders count, and so do Lefts that wait for their turn to go out. */
  get overfull(): boolean {
    const maxQueued = this.settings.maxQueued + (this.intake.exempt ?? 0);
    return this.queued.size > maxQueued || this.accepted.size > this.outlet.window + maxQueued;
  }

  get clock(): Clock {
    return this.runtime.clock;
  }

  backlog(): number {
    const { queued, accepted, outlet } = this;
    const backlog = Math.max(queued.size, accepted.size - outlet.window) - this.settings.prefetch;
    return backlog > 0 && !this.feeds.open ? backlog - (this.intake.exempt ?? 0) : 0;
  }

  receive(value: unknown): void {
    const { emitter } = marks;
    this.valve.follow(emitter);
    const either = isEither(value) ? value : undefined;
    const input = (either?._tag === 'Right' ? either.right : value) as A;
    const entry = new (this.plan.Entry ?? Entry)(this, input, this.#received++);
    entry.feed = this.feeds.of(input);
    entry.position = this.retired + this.accepted.size;
    entry.accepted = this.accepted.push(entry);

    const nested = this.#draining;
    if (nested || this.#reception.interruptible) entry.keepScope();
    this.#draining = true;
    if (either?._tag === 'Left') this.#reception.pass(entry, either);
    else this.#reception.take(entry, emitter, nested);
    this.#draining = nested;
    if (this.#again || !entry.attempt) this.drain(entry);

    this.sink.checkDeadline();
    if (entry.queued && this.settings.maxWait < Infinity) entry.limitWait(this.settings.maxWait);
    if (this.isFull()) this.inlet.filledBy(emitter);
    if (entry.feed && entry.queued) this.feeds.queued(entry.feed, !!emitter?.held);
  }

  /** No more will be received. Unsubscribe from the source first. */
  endSource(): void {
    this.sourceEnded = true;
    this.inlet.close();
    this.drain();
  }

  /** Cancels every accepted input. A second call can only be harsher than the first. */
  stop(error: TaskError, mode: StopMode): void {
    const nested = this.#draining;
    this.#draining = true;
    this.stoppedBy ??= error;
    for (const entry of this.accepted.toArray()) entry.cancel(error, mode);
    this.#draining = nested;
    this.drain();
  }

  /** The subscriber has left. Unsubscribe from the source first. */
  close(): void {
    this.closed = true;
    this.gate?.leave(this.accepted.size > 0);
    this.stop(cancelled(undefined), 'abort');
    // A promise that never settles keeps the run alive, so let go of the results that nobody will take.
    for (const entry of this.accepted.toArray()) this.retire(entry);
    while (this.outlet.take());
    this.stragglers.watch(false);
    this.inlet.close();
  }

  /** An entry has nothing more to emit. */
  retire(entry: Entry<A>): void {
    if (!entry.accepted) return;
    this.accepted.remove(entry.accepted);
    entry.accepted = undefined;
    this.retired++;
  }

  /** Like `drain`, but also emits from inside a task's `subscribe`, which a synchronous Observable may never leave. */
  flow(): void {
    if (this.#draining) this.#emitReady(undefined);
    this.drain();
  }

  /** @param current The entry whose scope is known to be the current one, and so need not be restored. */
  drain(current?: Entry<A>): void {
    this.#again = true;
    if (this.#draining) return;
    this.#draining = true;
    while (this.#again && !this.closed) {
      this.#again = false;
      this.#emitReady(current);
      // Behind a pausable source, mostly nothing waits.
      if (this.gate || this.queued.size + this.slots.due.size + this.stragglers.size > 0) this.#serveWaiting(current);
    }
    this.#draining = false;
    if (!this.closed) {
      current?.keepScopeIfWaiting();
      if (this.sourceEnded && this.accepted.size === 0) this.sink.done();
      else this.#readOn();
    }
    this.gate?.settle();
  }

  #emitReady(current: Entry<A> | undefined): void {
    if (this.#emitting) return;
    while (!this.closed && (!this.valve.held || (this.stoppedBy && this.slots.active === 0))) {
      const entry = this.outlet.take();
      if (!entry) return;
      this.#emit(entry, current);
    }
  }

  #emit(entry: Entry<A>, current: Entry<A> | undefined): void {
    this.#emitting = true;
    if (entry === current) entry.deliver();
    else entry.within(deliver);
    this.#emitting = false;
  }

  #serveWaiting(current: Entry<A> | undefined): void {
    while (this.#startNext(current)) {
      this.#again = false;
      this.#emitReady(current);
    }
    if (this.stragglers.size > 0) {
      this.stragglers.watch(!this.closed && (this.queued.size + this.slots.due.size > 0 || !!this.stoppedBy));
    }
    if (!this.#again && this.queued.size > 0) this.#overflow();
  }

  #startNext(current: Entry<A> | undefined): boolean {
    if (this.queued.size + this.slots.due.size > 0) this.sink.checkDeadline();
    const entry = this.stoppedBy ? undefined : this.slots.next();
    if (this.gate?.ask(entry as Entry<unknown> | undefined) === false || !entry) return false;
    if (entry !== current) current?.keepScopeIfWaiting();
    entry.start(this.slots.take(entry), entry === current);
    return true;
  }

  /** Rejects one input, past any hold and out of any order: a result that waited would take the room it frees. */
  #overflow(): void {
    const newest = this.queued.peekLast()!;
    if (newest.pausable || !(this.overfull || this.gate?.overflows()) || this.#again) return;
    const entry = this.settings.overflow === 'reject' ? newest : this.queued.find((queued) => !queued.pausable)!;
    this.retire(entry);
    if (entry === newest) this.retired--;
    entry.cancel(rejected('queue-full'), 'abort');
    this.#emit(entry, undefined);
    this.#again = true;
  }

  /**
   * Whether a pausable source should wait. Stragglers do not make the run full: it reads on by one input, or it would
   * not learn that the source has ended.
   */
  isFull(): boolean {
    if (this.feeds.open) return false;
    const { prefetch } = this.settings;
    const { window } = this.outlet;
    const queued = this.queued.size;
    if (this.accepted.size >= window + prefetch || (queued > 0 && this.gate?.crowded)) return true;
    return (
      queued >= prefetch && (queued > 0 || this.slots.active >= this.limit || (window === Infinity && this.valve.held))
    );
  }

  /** Outside the drain loop, so that each input that the source then sends can start in its own call. */
  #readOn(): void {
    if (this.#lifting) return;
    this.#lifting = true;
    while (this.inlet.holding && !this.isFull()) this.inlet.liftOne();
    this.#lifting = false;
  }
}
