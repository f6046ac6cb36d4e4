import { type Observable, Subject, type Subscriber } from 'rxjs';
import type { Connection, SourceListener } from '../attempt/runtime.js';
import { watchSignal } from '../attempt/signals.js';
import { currentCall, subscribingAs } from '../flow/currentCall.js';
import { headOf } from '../flow/pipes.js';
import type { AnyEither } from '../results/either.js';
import { cancelled, namedError } from '../results/errors.js';
import { StoppedError } from '../results/StoppedError.js';
import { MapperRun, type RunSubscription } from '../run/run.js';
import { clockOf } from '../rx/clock.js';
import { connect } from '../rx/connect.js';
import { beginsWithIterable } from '../rx/finite.js';
import { rxRuntime } from '../rx/runtime.js';
import { captureScope } from '../scope/scope.js';
import { lazyClock } from '../time/clock.js';
import { PausableTimeout } from '../time/pausableTimeout.js';
import { shareTimers } from '../time/sharedTimers.js';
import type { AppliedMapper, MapperPlan } from './mapper.js';
import type { SeriesStage } from './series.js';

/**
 * If the deadline passes during a synchronous burst from a source that cannot be paused, up to this many more of its
 * inputs are read and reported as `Cancelled`.
 */
const MAX_LATE_INPUTS = 64;

/** Whether a pipe begins with a plain Subject, which keeps no value for a later subscriber. */
function beginsWithSubject(pipe: Observable<unknown>): boolean {
  const head = headOf(pipe);
  return (head.source ?? head).constructor === Subject;
}

/** Binds one run to its RxJS subscriber and to its source, and watches the mapper's `signal` and `deadline`. */
export class MapperSubscription<A> implements RunSubscription, SourceListener<unknown> {
  readonly source: Observable<unknown>;
  readonly observable: object;
  readonly failed: RunSubscription['failed'];
  readonly passed: RunSubscription['passed'];
  readonly #run: MapperRun<A>;
  readonly #scope = captureScope();
  #connection: Connection | undefined;
  #countdown: PausableTimeout | undefined;
  /** Set if the stream is to end with an error, once the accepted inputs have their results. */
  #ending: { readonly error: unknown } | undefined;
  /**
   * True while a Left is being emitted, and after one if the run has stopped. A subscriber who unsubscribes then is
   * taken to have left because of the failure, as `retry` after `unwrap` does.
   */
  #atFailure = false;
  #lateInputs = 0;

  constructor(
    plan: MapperPlan<A>,
    readonly applied: AppliedMapper,
    readonly subscriber: Subscriber<AnyEither>,
    readonly stage: SeriesStage | undefined,
  ) {
    const { scheduler } = plan.settings;
    const clock = lazyClock(() => shareTimers(clockOf(scheduler)));
    this.source = applied.source;
    this.observable = applied.results;
    this.failed = stage?.failed;
    this.passed = stage?.passed;
    this.#run = new MapperRun(plan, rxRuntime(clock, scheduler), this);
  }

  start(): void {
    const { source, stage } = this;
    const run = this.#run;
    const { signal, deadline } = run.plan.settings;
    if (deadline < Infinity) {
      this.#countdown = new PausableTimeout(run.runtime.clock, () => run.abort(this.#deadlineError(), 'deadline'));
      this.#countdown.start(deadline);
    }
    const unwatch = signal && watchSignal(signal, () => run.abort(signal.reason));
    this.subscriber.add(() => this.#close(unwatch));
    stage?.opened(run as MapperRun<unknown>);
    subscribingAs(run.pauser, () => connect(stage?.source ?? source, this));
    // An input that came during the `subscribe` call, as from `startWith`, would come again for a new subscriber.
    if (run.received === 0 && beginsWithSubject(source)) run.output.unrepeatable = { isQueue: false, madeAt: 0 };
  }

  // The members of `SourceListener`.

  open(connection: Connection): void {
    this.#connection = connection;
  }

  next(value: unknown): void {
    this.#run.receive(value);
  }

  error(error: unknown): void {
    this.#ending = { error };
    this.#run.stopReading();
  }

  complete(): void {
    this.#run.stopReading();
  }

  // The members of `RunSubscription`.

  readonly lefts = {
    next: (result: AnyEither): void => {
      this.#atFailure = true;
      this.subscriber.next(result);
      this.#atFailure = this.#run.stoppedBy !== undefined;
      this.#run.output.isOutOfOrder ||= this.#atFailure;
    },
  };

  done(): void {
    this.#atFailure = false;
    this.#scope.runInAsyncScope(this.#finish, this);
  }

  unsubscribe(): void {
    this.#connection?.unsubscribe();
  }

  interrupt(reason: unknown, by?: 'deadline'): boolean {
    const { sourceEnded, plan } = this.#run;
    if (sourceEnded || this.#connection?.hasEnded) return false;
    if ((this.#leaveSource() || by === 'deadline') && plan.settings.whenStopped !== 'finish')
      this.#ending = { error: new StoppedError(reason) };
    return true;
  }

  checkDeadline(): void {
    const run = this.#run;
    if (this.#countdown?.overdue !== true) return;
    if (!run.stoppedBy) run.stop(cancelled(this.#deadlineError()), run.plan.settings.whenStopped);
    if (!run.sourceEnded && (currentCall.emitter || ++this.#lateInputs > MAX_LATE_INPUTS)) this.#countdown.expire();
  }

  #deadlineError(): Error {
    return namedError('TimeoutError', `The deadline of ${this.#run.plan.settings.deadline} ms has passed`);
  }

  #finish(): void {
    if (this.#ending) this.subscriber.error(this.#ending.error);
    else this.subscriber.complete();
  }

  /** Unsubscribes from the source, and says whether that has left values of a `fromIterable` unread. */
  #leaveSource(): boolean {
    const { cutShort } = currentCall;
    this.unsubscribe();
    return currentCall.cutShort !== cutShort || !!this.#run.pauser.mayMissValues || beginsWithIterable(this.source);
  }

  #close(unwatch: (() => void) | undefined): void {
    const { applied } = this;
    const run = this.#run;
    applied.endedAtFailure = this.#atFailure;
    const { unrepeatable, number } = run.output;
    const hasUndone = run.checkpoint?.hasUndone ?? (this.#atFailure || run.results.size > 0);
    const hasDropped = hasUndone && unrepeatable && unrepeatable.madeAt < number;
    applied.dropped = hasDropped ? unrepeatable : undefined;
    // A later mapper that is being stopped learns from the count that this one had not finished its work.
    if (run.sourceEnded ? run.results.size > 0 || this.#ending : this.#leaveSource()) currentCall.cutShort++;
    this.#countdown?.reset();
    unwatch?.();
    run.close();
    run.runtime.clock.sweep?.();
  }
}
