import { Observable, Subject, type Subscriber } from 'rxjs';
import type { Connection } from '../attempt/runtime.js';
import { watchSignal } from '../attempt/signals.js';
import { currentCall, subscribingAs } from '../flow/currentCall.js';
import type { Unrepeatable } from '../flow/pausableOutput.js';
import { headOf, type LinkedObservable } from '../flow/pipes.js';
import { checkFunction } from '../options/check.js';
import type { AnyEither } from '../results/either.js';
import { cancelled, markFinal, namedError, rejected } from '../results/errors.js';
import { StoppedError } from '../results/StoppedError.js';
import type { RunPlan } from '../run/plan.js';
import { MapperRun } from '../run/run.js';
import { clockOf } from '../rx/clock.js';
import { connect } from '../rx/connect.js';
import { beginsWithIterable, markFinite } from '../rx/finite.js';
import { rxRuntime } from '../rx/runtime.js';
import type { MapperOperator } from '../rx/signatures.js';
import { sharedKey } from '../scope/sharedKeys.js';
import { captureScope } from '../scope/scope.js';
import { PausableTimeout } from '../time/pausableTimeout.js';
import { shareTimers } from '../time/sharedTimers.js';
import type { MapperSettings } from './options.js';
import { refuseSubscriber } from './refusal.js';
import { seriesJoinOf, type MapperSeries, markJoinable } from './series.js';

export type MapperPlan<A> = RunPlan<A> & { readonly settings: MapperSettings<A> };

/**
 * If the deadline passes during a synchronous burst from a source that cannot be paused, up to this many more of its
 * inputs are read and reported as `Cancelled`.
 */
const MAX_LATE_INPUTS = 64;

/** Makes the RxJS operator for a plan. Each subscription gets a `MapperRun` of its own. */
export function mapper<A, R, L>(plan: MapperPlan<A>): MapperOperator<A, R, L> {
  checkFunction('task', plan.task);
  return (source) => {
    const createResults = (series?: MapperSeries): Observable<AnyEither> =>
      new Observable((subscriber) => {
        if (!subscriber.closed && !refuses(plan, applied, subscriber)) subscribe(plan, applied, subscriber, series);
      });
    const applied: AppliedMapper = { source, results: createResults(), endedAtFailure: false, dropped: undefined };
    Object.defineProperty(applied.results, APPLIED, { value: applied });
    if (beginsWithIterable(source)) markFinite(applied.results);
    return markJoinable(applied.results, createResults) as ReturnType<MapperOperator<A, R, L>>;
  };
}

/** A mapper applied to one source: what all subscriptions to its results have in common. */
interface AppliedMapper {
  readonly source: Observable<unknown>;
  readonly results: Observable<AnyEither>;
  /** True if the last subscriber left because of a failure, so that the next is taken to be a retry. */
  endedAtFailure: boolean;
  /** Set if the last subscriber left a failed or unfinished input behind, which this kind of source will not repeat. */
  dropped: Unrepeatable | undefined;
}

const APPLIED: unique symbol = /* @__PURE__ */ sharedKey('mapper');

/** Whether the last subscription to a mapper in this pipe has left inputs behind that a new one would not get. */
export function hasDroppedInputs(pipe: LinkedObservable): boolean {
  const applied = (headOf(pipe) as { [APPLIED]?: AppliedMapper })[APPLIED];
  return applied !== undefined && (applied.dropped !== undefined || hasDroppedInputs(applied.source));
}

/** Ends a new subscription if the mapper cannot run for it, and says whether it did. */
function refuses<A>({ settings }: MapperPlan<A>, applied: AppliedMapper, subscriber: Subscriber<AnyEither>): boolean {
  const { signal, pool, whenStopped, scheduler } = settings;
  const stopper = signal?.aborted ? signal : pool?.accepting === false ? pool : undefined;
  let error: Error | undefined;
  if (stopper) {
    // Even under 'finish', a retry that does nothing must not turn the failure into a success.
    const isOrdinaryEnd = whenStopped === 'finish' && !applied.endedAtFailure;
    if (!isOrdinaryEnd) error = new StoppedError(stopper === signal ? signal.reason : rejected('closed'));
  } else if (applied.endedAtFailure && applied.dropped?.isQueue) {
    const message =
      "A mapper was retried, but its source would skip the input that failed. Use the mapper's retry option";
    error = markFinal(new Error(message));
  } else return false;
  refuseSubscriber(subscriber, clockOf(scheduler), stopper ?? applied, error);
  return true;
}

/** Whether a pipe begins with a plain Subject, which keeps no value for a later subscriber. */
function beginsWithSubject(pipe: Observable<unknown>): boolean {
  const head = headOf(pipe);
  return (head.source ?? head).constructor === Subject;
}

function subscribe<A>(
  plan: MapperPlan<A>,
  applied: AppliedMapper,
  subscriber: Subscriber<AnyEither>,
  series: MapperSeries | undefined,
): void {
  const { source, results } = applied;
  const { signal, deadline, whenStopped, scheduler } = plan.settings;
  const clock = shareTimers(clockOf(scheduler));
  const scope = captureScope();
  /**
   * Set if this mapper is in a series that `stopOnFirstError` stops together, and its source is a mapper too.
   * Subscribing to this in place of the source adds that mapper to the series.
   */
  const previousStage = series && seriesJoinOf(source)?.(series);
  const failed = series && ((failure: unknown): void => void (subscriber.closed || series.failed(failure)));
  let connection: Connection | undefined;
  /** Set if the stream is to end with an error, once the accepted inputs have their results. */
  let ending: { readonly error: unknown } | undefined;
  const finish = (): void => (ending ? subscriber.error(ending.error) : subscriber.complete());
  /**
   * True while a Left is being emitted, and after one if the run has stopped. A subscriber who unsubscribes then is
   * taken to have left because of the failure, as `retry` after `unwrap` does.
   */
  let atFailure = false;
  let lateInputs = 0;

  /** Unsubscribes from the source, and says whether that has left values of a `fromIterable` unread. */
  const leaveSource = (): boolean => {
    const { cutShort } = currentCall;
    connection?.unsubscribe();
    return currentCall.cutShort !== cutShort || run.pauser.mayMissValues === true || beginsWithIterable(source);
  };
  const interrupt = (reason: unknown, by?: 'deadline'): boolean => {
    if (run.sourceEnded || connection?.hasEnded) return false;
    if ((leaveSource() || by === 'deadline') && whenStopped !== 'finish') ending = { error: new StoppedError(reason) };
    return true;
  };

  const deadlineError = (): Error => namedError('TimeoutError', `The deadline of ${deadline} ms has passed`);
  const countdown = new PausableTimeout(clock, () => run.abort(deadlineError(), 'deadline'));
  const checkDeadline = (): void => {
    if (!countdown.overdue) return;
    if (!run.stoppedBy) run.stop(cancelled(deadlineError()), whenStopped);
    if (!run.sourceEnded && (currentCall.emitter || ++lateInputs > MAX_LATE_INPUTS)) countdown.expire();
  };
  const run: MapperRun<A> = new MapperRun(plan, rxRuntime(clock, scheduler), {
    source,
    observable: results,
    rights: subscriber,
    lefts: {
      next(result) {
        atFailure = true;
        subscriber.next(result);
        atFailure = run.stoppedBy !== undefined;
      },
    },
    done() {
      atFailure = false;
      scope.runInAsyncScope(finish);
    },
    unsubscribe: () => connection?.unsubscribe(),
    interrupt,
    checkDeadline: deadline < Infinity ? checkDeadline : undefined,
    failed,
    passed: previousStage ? undefined : failed,
  });

  countdown.start(deadline);
  const unwatch = signal && watchSignal(signal, () => run.abort(signal.reason));
  subscriber.add(() => {
    applied.endedAtFailure = atFailure;
    const { unrepeatable, number } = run.output;
    const hasDropped = (atFailure || run.results.size > 0) && unrepeatable && unrepeatable.madeAt < number;
    applied.dropped = hasDropped ? unrepeatable : undefined;
    // A later mapper that is being stopped learns from the count that this one had not finished its work.
    if (run.sourceEnded ? run.results.size > 0 || ending : leaveSource()) currentCall.cutShort++;
    countdown.reset();
    unwatch?.();
    run.close();
    clock.sweep?.();
  });

  // In a series, only the first mapper stops reading its source. The later ones read on, so that every input that an
  // earlier mapper accepted still gets a result.
  series?.stages.unshift({
    halt(error) {
      run.halt(error);
      if (!previousStage) connection?.unsubscribe();
    },
    stop(error, mode) {
      run.stop(error, mode);
      if (!previousStage) run.stopReading();
    },
  });

  subscribingAs(run.pauser, () =>
    connect(previousStage ?? source, {
      open: (opened) => (connection = opened),
      next: (value) => run.receive(value),
      error(error) {
        ending = { error };
        run.stopReading();
      },
      complete: () => run.stopReading(),
    }),
  );
  // An input that came during the `subscribe` call, as from `startWith`, would come again for a new subscriber.
  if (run.received === 0 && beginsWithSubject(source)) run.output.unrepeatable = { isQueue: false, madeAt: 0 };
}
