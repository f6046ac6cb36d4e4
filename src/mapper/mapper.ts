import { Observable, type Subscriber } from 'rxjs';
import type { Connection } from '../attempt/runtime.js';
import { watchSignal } from '../attempt/signals.js';
import { OpenSubstreams } from '../flow/openSubstreams.js';
import { currentCall, subscribingAs } from '../flow/currentCall.js';
import { markPausable } from '../flow/pipes.js';
import { checkFunction } from '../options/check.js';
import type { AnyEither } from '../results/either.js';
import { cancelled, namedError, rejected } from '../results/errors.js';
import type { RunPlan } from '../run/plan.js';
import { MapperRun } from '../run/run.js';
import { clockOf } from '../rx/clock.js';
import { connect } from '../rx/connect.js';
import { latenessCheck, noteIfEarly } from '../rx/lateSubscribers.js';
import { rxRuntime } from '../rx/runtime.js';
import type { MapperOperator } from '../rx/signatures.js';
import { captureScope } from '../scope/scope.js';
import { PausableTimeout } from '../time/pausableTimeout.js';
import { shareTimers } from '../time/sharedTimers.js';
import type { MapperSettings } from './options.js';
import { EmptyRetryGuard } from './emptyRetryGuard.js';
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
  const { signal, pool } = plan.settings;
  return (source) => {
    const resubscriptionGuard = new EmptyRetryGuard();
    const createResults = (series?: MapperSeries): Observable<AnyEither> =>
      new Observable((subscriber) => {
        if (signal?.aborted) resubscriptionGuard.refuse(subscriber, signal.reason);
        else if (pool && !pool.accepting) resubscriptionGuard.refuse(subscriber, rejected('closed'));
        else if (!subscriber.closed) subscribe(plan, { source, results, resubscriptionGuard }, subscriber, series);
      });
    const results = markPausable(createResults());
    return markJoinable(results, createResults) as ReturnType<MapperOperator<A, R, L>>;
  };
}

/** A mapper applied to one source: what all subscriptions to its results have in common. */
interface AppliedMapper {
  readonly source: Observable<unknown>;
  readonly results: Observable<AnyEither>;
  readonly resubscriptionGuard: EmptyRetryGuard;
}

function subscribe<A>(
  plan: MapperPlan<A>,
  { source, results, resubscriptionGuard }: AppliedMapper,
  subscriber: Subscriber<AnyEither>,
  series: MapperSeries | undefined,
): void {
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
  let finish = (): void => subscriber.complete();
  /**
   * True while a Left is being emitted, and after one if the run has stopped. A subscriber who unsubscribes then is
   * taken to have left because of the failure, as `retry` after `unwrap` does.
   */
  let atFailure = false;
  let lateInputs = 0;

  const deadlineError = (): Error => namedError('TimeoutError', `The deadline of ${deadline} ms has passed`);
  const countdown = new PausableTimeout(clock, () => run.abort(deadlineError()));
  const checkDeadline = (): void => {
    if (!countdown.overdue) return;
    if (!run.stoppedBy) run.stop(cancelled(deadlineError()), whenStopped);
    if (!run.sourceEnded && (currentCall.emitter || ++lateInputs > MAX_LATE_INPUTS)) countdown.expire();
  };
  const run: MapperRun<A> = new MapperRun(plan, rxRuntime(clock, scheduler), new OpenSubstreams(source), {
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
    checkDeadline: deadline < Infinity ? checkDeadline : undefined,
    failed,
    passed: previousStage ? undefined : failed,
  });

  countdown.start(deadline);
  const unwatch = signal && watchSignal(signal, () => run.abort(signal.reason));
  subscriber.add(() => {
    resubscriptionGuard.noteEnd(atFailure, run.output.resumable);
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

  const checkLateness = latenessCheck(source);
  const checkResumed = resubscriptionGuard.watchResumption();
  subscribingAs(run.pauser, () =>
    connect(previousStage ?? source, {
      open: (opened) => (connection = opened),
      next(value) {
        checkLateness?.();
        run.receive(value);
      },
      error(error) {
        finish = () => subscriber.error(error);
        run.stopReading();
      },
      complete: () => run.stopReading(),
    }),
  );
  checkResumed();
  noteIfEarly(run.output);
}
