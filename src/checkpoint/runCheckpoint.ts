import type { AnyEither } from '../results/either.js';
import { hasTag, rejected } from '../results/errors.js';
import { cancelledBy, withoutFailures } from '../results/failures.js';
import type { Outcome } from '../results/outcome.js';
import { toError } from '../results/toError.js';
import type { TaskError } from '../results/types.js';
import type { Checkpointing } from '../run/checkpointing.js';
import type { Input } from '../run/input.js';
import type { QueuePolicy } from '../run/plan.js';
import type { MapperRun } from '../run/run.js';
import { CallbackRunner } from './callbacks.js';
import { Entry, entryOf } from './entry.js';
import { FailureHandler } from './failureHandler.js';
import { Gate } from './gate.js';
import { Ledger } from './ledger.js';
import { Saver } from './saver.js';
import { SourceCheck } from './sourceCheck.js';
import { StuckWatch } from './stuckWatch.js';
import type { CheckpointSettings } from './types.js';

/** Whether the input was cancelled or turned away, which says nothing against the input itself. */
const wasNotTried = (error: unknown): boolean =>
  hasTag(error, 'Thrown')
    ? (error.cause as Error | null | undefined)?.name === 'CircuitOpenError'
    : hasTag(error, 'Rejected') || hasTag(error, 'Cancelled');

/**
 * The checkpoint of one subscription. It decides which inputs are done, and when a failure stops the run. Like the
 * run's other parts it only records events. `review` acts on them, in each round of the run's drain loop.
 */
export class RunCheckpoint<A> implements Checkpointing<A> {
  readonly ledger: Ledger<A>;
  readonly failures = new FailureHandler(this);
  readonly callbacks: CallbackRunner;
  readonly #gate: Gate<A>;
  readonly #saver: Saver<A>;
  readonly #sourceCheck: SourceCheck;
  readonly #watch = new StuckWatch(this);
  /** Set by each event that `review` may have to act on. Most inputs come and go without one. */
  needsReview = false;
  /** How many inputs have not ended, and how many are not done. */
  #unended = 0;
  #undone = 0;
  /** Set if the checkpoint has halted the run, and has yet to cancel its inputs with this error. */
  #dueStop: TaskError | undefined;
  /** The first error that the stream is to end with, and whether the run's subscription has been given it. */
  #ending: { readonly error: unknown; isGiven: boolean } | undefined;

  constructor(
    readonly run: MapperRun<A>,
    readonly settings: CheckpointSettings<A>,
  ) {
    this.ledger = new Ledger(settings.maxAhead);
    this.callbacks = new CallbackRunner(run.runtime, () => this.wake());
    this.#gate = new Gate(this);
    this.#saver = new Saver(this);
    this.#sourceCheck = new SourceCheck(run.pauser, settings.abandoned);
  }

  /** True once no further input can become done. */
  get isOver(): boolean {
    return this.run.sourceEnded && this.#unended + this.failures.size === 0;
  }

  // The members of `Checkpointing`.

  /** A stopped run may have to read on, to report the results of an earlier mapper as `Cancelled`. */
  get isFull(): boolean {
    return (this.ledger.isFull || this.failures.isFull) && !this.run.stoppedBy;
  }

  get isBusy(): boolean {
    return !this.isOver || this.#saver.isBusy;
  }

  get hasUndone(): boolean {
    return this.#undone > 0;
  }

  policy(): QueuePolicy<A> {
    return this.#gate.policy();
  }

  arrived(input: Input<A>, either: AnyEither | undefined): void {
    const { ledger } = this;
    const entry = new Entry(input, either !== undefined && either._tag === 'Left' ? either : undefined);
    input.entry = entry;
    this.#unended++;
    this.#undone++;
    const fault = this.#sourceCheck.fault();
    if (fault !== undefined && !this.run.stoppedBy) this.stop(fault, fault);
    if (!this.#gate.admits(entry)) this.needsReview = true;
    // The first unsaved input starts the watch, and the last that is allowed makes a save urgent.
    if (ledger.unsaved <= 1 || ledger.isFull) this.wake();
  }

  failed(input: Input<A>, failure: unknown): void {
    const { run } = this;
    const { signal, pool } = run.plan.settings;
    const error = withoutFailures(failure);
    entryOf(input).pending++;
    this.needsReview = true;
    this.#gate.failed(input);
    // After a stop nothing is retried or split, so a failure may not be the input's fault. The next run tries it again.
    if (run.stoppedBy ?? signal?.aborted) return;
    if (hasTag(error, 'Rejected') && error.reason === 'closed' && pool?.accepts() === false) this.#halt(failure);
    else if (wasNotTried(error) || !this.settings.onFailure) this.stop(failure, toError(failure));
    else this.failures.add(input, failure);
  }

  ended(input: Input<A>, outcome: Outcome): void {
    const { earlierFailure } = entryOf(input);
    if (earlierFailure !== undefined) this.failed(input, earlierFailure.left);
    this.#unended--;
    // An input that is cancelled while its value is being emitted gets no Left, but its task was cut short.
    if (outcome?._tag !== 'Left' || !input.extras?.hasResult) this.settle(input);
  }

  // What the checkpoint's parts call.

  wake(): void {
    this.needsReview = true;
    this.run.drain();
  }

  /** Called when one of the things that an input waits for is over. */
  settle(input: Input<A>): void {
    const entry = entryOf(input);
    if (--entry.pending > 0) return;
    this.#undone--;
    this.#gate.done(entry);
    if (entry.partition !== undefined && this.ledger.markDone(entry)) this.needsReview = true;
  }

  /** Stops the run because of `cause`, lets its running tasks finish, and has the stream end with `error`. */
  stop(cause: unknown, error: unknown): void {
    this.endWith(error);
    this.#halt(cause);
  }

  /** Returns false if the stream is already to end with another error. */
  endWith(error: unknown): boolean {
    if (this.#ending) return false;
    this.#ending = { error, isGiven: false };
    return (this.needsReview = true);
  }

  #halt(cause: unknown): void {
    if (this.run.stoppedBy) return;
    this.needsReview = true;
    this.run.halt((this.#dueStop = cancelledBy(cause)));
  }

  review(): void {
    const { run } = this;
    if (run.closed) return;
    this.needsReview = false;
    this.failures.review();
    this.#gate.review();
    if (this.#ending?.isGiven === false) {
      this.#ending.isGiven = true;
      run.subscription.error(this.#ending.error);
    }
    if (this.#dueStop !== undefined) this.#finishStop(this.#dueStop);
    if (!run.closed) this.#saver.review();
    if (!run.closed) this.#watch.review();
  }

  #finishStop(error: TaskError): void {
    this.#dueStop = undefined;
    // If the run is still reading, the checkpoint has no error to end with, and the cause is that the pool has closed.
    this.run.interrupt(rejected('closed'));
    this.run.stop(error, 'finish');
  }

  close(): void {
    if (this.hasUndone) this.#sourceCheck.abandon();
    this.#saver.close();
    this.#watch.close();
    this.callbacks.close();
  }
}
