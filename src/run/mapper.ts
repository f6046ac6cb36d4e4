import { Observable, type Subscriber } from 'rxjs';
import type { Connection } from '../attempt/runtime.js';
import { watchSignal } from '../attempt/signals.js';
import { Feeds, markPausable } from '../flow/feeds.js';
import { noteIfEarly, warnIfLate } from '../flow/latecomers.js';
import { marks, subscribingAs } from '../flow/marks.js';
import { Refusals } from '../flow/refusals.js';
import { checkFunction } from '../options/check.js';
import type { AnyEither } from '../results/either.js';
import { cancelled, namedError, rejected } from '../results/errors.js';
import { clockOf } from '../rx/clock.js';
import { connect } from '../rx/connect.js';
import { rxRuntime } from '../rx/runtime.js';
import type { MapperOperator } from '../rx/signatures.js';
import { captureScope } from '../scope/scope.js';
import { Countdown } from '../time/countdown.js';
import { shareTimers } from '../time/sharedTimers.js';
import { type Chain, chainable, joinOf } from './chain.js';
import type { Plan } from './plan.js';
import { Run } from './run.js';

/** A burst that a deadline falls into is still accounted for, up to this many inputs. */
const LATE_INPUTS = 64;

/** Binds the run loop to RxJS. */
export function mapper<A, R, L>(plan: Plan<A>): MapperOperator<A, R, L> {
  checkFunction('task', plan.task);
  return (source) => {
    const refusals = new Refusals();
    const output = (chain?: Chain): Observable<AnyEither> =>
      new Observable((subscriber) => subscribe(plan, source, subscriber, refusals, chain));
    return chainable(markPausable(output()), output) as ReturnType<MapperOperator<A, R, L>>;
  };
}

function subscribe<A>(
  plan: Plan<A>,
  source: Observable<unknown>,
  subscriber: Subscriber<AnyEither>,
  refusals: Refusals,
  chain?: Chain,
): void {
  const { signal, deadline, whenStopped, scheduler, pool } = plan.settings;
  if (signal?.aborted) return refusals.refuse(subscriber, signal.reason);

  const clock = shareTimers(clockOf(scheduler));
  const scope = captureScope();
  const earlier = chain && joinOf(source)?.(chain);
  const failed = chain && ((failure: unknown): void => void (subscriber.closed || chain.failed(failure)));
  let connection: Connection | undefined;
  /** Whether a subscriber who left now would leave on a failure. */
  let failing = false;
  let lateInputs = 0;
  const lateness = (): Error => namedError('TimeoutError', `The deadline of ${deadline} ms has passed`);
  let finish = (): void => subscriber.complete();
  const run: Run<A> = new Run(
    plan,
    rxRuntime(clock),
    {
      next(result) {
        failing = result._tag === 'Left' || (failing && !!run.stoppedBy);
        subscriber.next(result);
        failing &&= !!run.stoppedBy;
      },
      done() {
        failing = false;
        scope.runInAsyncScope(finish);
      },
      checkDeadline() {
        if (!timer.overdue || (run.sourceEnded && run.stoppedBy)) return;
        if (!run.stoppedBy) run.stop(cancelled(lateness()), whenStopped);
        if (marks.emitter || ++lateInputs > LATE_INPUTS) timer.expire();
      },
      failed,
      passed: earlier ? undefined : failed,
    },
    new Feeds(source),
  );
  const stopReading = (): void => {
    connection?.unsubscribe();
    run.endSource();
  };
  const stop = (reason: unknown): void => {
    const error = cancelled(reason);
    run.stoppedBy ??= error;
    connection?.unsubscribe();
    run.stop(error, whenStopped);
    run.endSource();
  };

  if (pool && !(run.gate = pool({ run: run as Run<unknown>, stopReading, stop })))
    return refusals.refuse(subscriber, rejected('closed'));

  const timer = new Countdown(clock, () => stop(lateness()));
  timer.reset(deadline);
  timer.run();
  const unwatch = signal && watchSignal(signal, () => stop(signal.reason));
  subscriber.add(() => {
    refusals.noteEnd(failing);
    timer.reset();
    unwatch?.();
    connection?.unsubscribe();
    run.close();
    clock.sweep?.();
  });
  if (subscriber.closed) return;

  // In a chain only the first mapper stops reading. The others read on, to account for what those before them accepted.
  chain?.stages.unshift({
    halt(error) {
      run.stoppedBy ??= error;
      if (!earlier) connection?.unsubscribe();
    },
    stop(error, mode) {
      run.stop(error, mode);
      if (!earlier) stopReading();
    },
  });

  const watched = marks.emitter ? (earlier ?? source) : warnIfLate(earlier ?? source);
  subscribingAs(run.inlet, () =>
    connect(watched, {
      open: (opened) => (connection = opened),
      next: (value) => run.receive(value),
      error(error) {
        finish = () => subscriber.error(error);
        stopReading();
      },
      complete: stopReading,
    }),
  );
  noteIfEarly(run.valve);
}
