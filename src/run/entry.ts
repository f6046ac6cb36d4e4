import type { Attempt } from '../attempt/attempt.js';
import { Context, type TaskContext } from '../attempt/context.js';
import { Job, type StopMode } from '../attempt/job.js';
import type { Feed } from '../flow/feeds.js';
import { Inlet } from '../flow/inlet.js';
import { marks } from '../flow/marks.js';
import { List } from '../queues/list.js';
import type { Place } from '../queues/queue.js';
import { type AnyEither, left } from '../results/either.js';
import type { Outcome } from '../results/outcome.js';
import type { Failure, TaskError } from '../results/types.js';
import type { Run } from './run.js';

/** One value that a mapper received, from its arrival until its last result is emitted. */
export class Entry<A> extends Job {
  /** Its places in the run's `accepted`, `queued` and `due` lists. */
  accepted: Place<Entry<A>> | undefined = undefined;
  queued: Place<Entry<A>> | undefined = undefined;
  due: Place<Entry<A>> | undefined = undefined;
  /** The intake's own note on it; `null` until the intake has it. */
  note: unknown = null;
  /** Its place in the output: like `index`, less the inputs that overflowed on arrival. */
  position = 0;
  key: unknown = undefined;
  priority = 0;
  feed: Feed | undefined = undefined;
  /** Whether its source can be paused, so that it need not overflow. */
  pausable = false;
  /** Whether it shares the attempts of another entry, and so has no place in the limit. */
  riding = false;
  /** The error for which it is skipped instead of failed. */
  skipFor: unknown = null;
  /** The next result to emit. Only an Observable task has further ones. */
  result: AnyEither | undefined = undefined;
  #further: List<AnyEither> | undefined;
  #emitting = false;
  /** Whether a value of its own provoked its cancellation. */
  #answered = false;
  /** Kept only for `onSettled`. */
  #record: { arrivedAt: number; startedAt?: number; failure?: { error: unknown } } | undefined;

  constructor(
    readonly run: Run<A>,
    readonly input: A,
    readonly index: number,
  ) {
    super(run);
    if (run.settings.onSettled) this.#record = { arrivedAt: run.runtime.clock.now() };
  }

  call(attempt: Attempt): unknown {
    this.noteStart();
    const context = this.tracker?.begin(attempt, this.index);
    return this.invoke(context ?? new Context(attempt, this.index, this.attempts, attempt.slot), attempt);
  }

  override openInlet(): Inlet | undefined {
    const owner = {
      clock: this.run.clock,
      sparesOthers: this.run.outlet.ordered,
      backlog: () => (this.tracker?.mayPause === false ? 0 : (this.#further?.size ?? 0)),
      onHolding: (holding: boolean) => this.attempt?.hold(holding),
    };
    return (this.inlet = new Inlet(owner, this.run.valve, undefined));
  }

  override subscribe(observable: object, subscribe: () => void): void {
    this.run.feeds.watch(this, observable, subscribe);
    if (this.ended) this.run.feeds.delete(this);
  }

  override emit(value: AnyEither): void {
    super.emit(value);
    const { emitter } = marks;
    this.#emitting = true;
    this.#give(value);
    this.run.flow();
    this.#emitting = false;
    if (!this.result || this.tracker?.mayPause === false) return;
    this.inlet?.filledBy(emitter);
    this.run.gate?.settle();
  }

  /**
   * An Observable of one value completes only after that value has gone down the pipe. If the value provokes a stop
   * there, the input has had its result, and a `Cancelled` as well would have it submitted twice.
   */
  override cancel(error: TaskError, mode: StopMode): void {
    if (this.#emitting && mode !== 'finish') this.#answered = true;
    super.cancel(error, mode);
  }

  override straggle(attempt: Attempt): void {
    super.straggle(attempt);
    this.run.stragglers.add(attempt);
  }

  override release(attempt: Attempt, abandoned: boolean): void {
    super.release(attempt, abandoned);
    this.run.slots.free(attempt);
  }

  wake(inScope: boolean): void {
    this.run.drain(inScope ? this : undefined);
  }

  /** A running task's promise brings its own scope back. Only what waits in the run needs one kept. */
  keepScopeIfWaiting(): void {
    if (this.accepted && !this.attempt) this.keepScope();
  }

  /** Puts a result in line for the output. */
  push(result: AnyEither): void {
    if (this.run.closed) return;
    if (this.result) (this.#further ??= new List()).push(result);
    else this.result = result;
    if (this.accepted) this.run.outlet.ready(this);
  }

  /** Emits the next result. */
  deliver(): void {
    const { run, result } = this;
    this.result = this.#further?.shift();
    if (this.ended && !this.result) run.retire(this);
    run.valve.emit(run.sink, result!);
    if (!this.result) this.inlet?.liftAll();
  }

  protected invoke(context: TaskContext, _attempt: Attempt): unknown {
    const { task } = this.run.plan;
    return task(this.input, context);
  }

  protected noteStart(): void {
    if (this.#record) this.#record.startedAt ??= this.run.runtime.clock.now();
  }

  protected onDue(): void {
    this.run.slots.retry(this);
  }

  protected onEnd(outcome: Outcome): void {
    const { run } = this;
    run.slots.leave(this);
    if (outcome && !this.#answered) this.#give(outcome);
    if (!this.result) run.retire(this);
    if (this.#record) this.#report();
  }

  #give(value: AnyEither): void {
    if (value._tag === 'Right') this.push(value);
    else this.#fail(value.left);
  }

  #fail(error: unknown): void {
    if (this.#record) this.#record.failure = { error };
    if (error !== null && error === this.skipFor) return;
    const failure: Failure<A, unknown> = { input: this.input, index: this.index, attempts: this.attempts, error };
    this.push(left(failure));
    this.run.sink.failed?.(failure);
  }

  #report(): void {
    const { input, index, attempts, run } = this;
    const now = run.runtime.clock.now();
    const { arrivedAt, startedAt = now, failure } = this.#record!;
    const settlement = { input, index, attempts, waited: startedAt - arrivedAt, duration: now - startedAt, ...failure };
    run.runtime.notify(run.settings.onSettled!, settlement);
  }
}
