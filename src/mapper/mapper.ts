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
import { Countdown } from '../time/countdown.js';
import { shareTimers } from '../time/sharedTimers.js';
import type { MapperSettings } from './options.js';
import { Resubscriptions } from './resubscriptions.js';
import { joinOf, type Series, seriesOutput } from './series.js';

export type MapperPlan<A> = RunPlan<A> & { readonly settings: MapperSettings<A> };

/** A synchronous burst that the deadline falls into is still accounted for, up to this many inputs. */
const LATE_INPUTS = 64;

/** Binds the run loop to RxJS. */
export function mapper<A, R, L>(plan: MapperPlan<A>): MapperOperator<A, R, L> {
  checkFunction('task', plan.task);
  const { signal, pool } = plan.settings;
  return (source) => {
    const resubscriptions = new Resubscriptions();
    const output = (series?: Series): Observable<AnyEither> =>
      new Observable((subscriber) => {
        if (signal?.aborted) resubscriptions.refuse(subscriber, signal.reason);
        else if (pool && !pool.accepting) resubscriptions.refuse(subscriber, rejected('closed'));
        else if (!subscriber.closed) subscribe(plan, { source, results, resubscriptions }, subscriber, series);
      });
    const results = markPausable(output());
    return seriesOutput(results, output) as ReturnType<MapperOperator<A, R, L>>;
  };
}

/** A mapper in its place in a pipe, which all its subscriptions have in common. */
interface Placement {
  readonly source: Observable<unknown>;
  readonly results: Observable<AnyEither>;
  readonly resubscriptions: Resubscriptions;
}

function subscribe<A>(
  plan: MapperPlan<A>,
  { source, results, resubscriptions }: Placement,
  subscriber: Subscriber<AnyEither>,
  series: Series | undefined,
): void {
  const { signal, deadline, whenStopped, scheduler } = plan.settings;
  const clock = shareTimers(clockOf(scheduler));
  const scope = captureScope();
  const earlier = series && joinOf(source)?.(series);
  const failed = series && ((failure: unknown): void => void (subscriber.closed || series.failed(failure)));
  let connection: Connection | undefined;
  let finish = (): void => subscriber.complete();
  /** Whether a subscriber who left now would leave on a failure. */
  let failing = false;
  let lateInputs = 0;

  const lateness = (): Error => namedError('TimeoutError', `The deadline of ${deadline} ms has passed`);
  const countdown = new Countdown(clock, () => run.abort(lateness()));
  const checkDeadline = (): void => {
    if (!countdown.overdue) return;
    if (!run.stoppedBy) run.stop(cancelled(lateness()), whenStopped);
    if (!run.sourceEnded && (currentCall.emitter || ++lateInputs > LATE_INPUTS)) countdown.expire();
  };
  const run: MapperRun<A> = new MapperRun(plan, rxRuntime(clock, scheduler), new OpenSubstreams(source), {
    observable: results,
    rights: subscriber,
    lefts: {
      next(result) {
        failing = true;
        subscriber.next(result);
        failing = run.stoppedBy !== undefined;
      },
    },
    done() {
      failing = false;
      scope.runInAsyncScope(finish);
    },
    unsubscribe: () => connection?.unsubscribe(),
    checkDeadline: deadline < Infinity ? checkDeadline : undefined,
    failed,
    passed: earlier ? undefined : failed,
  });

  countdown.start(deadline);
  const unwatch = signal && watchSignal(signal, () => run.abort(signal.reason));
  subscriber.add(() => {
    resubscriptions.noteEnd(failing, run.output.resumable);
    countdown.reset();
    unwatch?.();
    run.close();
    clock.sweep?.();
  });

  // In a series only the first mapper stops reading. The others read on, to account for what those before them
  // accepted.
  series?.stages.unshift({
    halt(error) {
      run.halt(error);
      if (!earlier) connection?.unsubscribe();
    },
    stop(error, mode) {
      run.stop(error, mode);
      if (!earlier) run.stopReading();
    },
  });

  const checkLateness = latenessCheck(source);
  const checkResumed = resubscriptions.watchResumption();
  subscribingAs(run.inlet, () =>
    connect(earlier ?? source, {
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
