import { type Observable, Subject, type Subscriber } from 'rxjs';
import type { Connection } from '../attempt/runtime.js';
import { watchSignal } from '../attempt/signals.js';
import { currentCall, subscribingAs } from '../flow/currentCall.js';
import { headOf } from '../flow/pipes.js';
import type { AnyEither } from '../results/either.js';
import { cancelled, namedError } from '../results/errors.js';
import { StoppedError } from '../results/StoppedError.js';
import { MapperRun } from '../run/run.js';
import { clockOf } from '../rx/clock.js';
import { connect } from '../rx/connect.js';
import { beginsWithIterable } from '../rx/finite.js';
import { rxRuntime } from '../rx/runtime.js';
import { captureScope } from '../scope/scope.js';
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

/** Runs a mapper for one subscriber: makes its `MapperRun`, feeds that the source, and decides how the stream ends. */
export function subscribeMapper<A>(
  plan: MapperPlan<A>,
  applied: AppliedMapper,
  subscriber: Subscriber<AnyEither>,
  stage: SeriesStage | undefined,
): void {
  const { source, results } = applied;
  const { signal, deadline, whenStopped, scheduler } = plan.settings;
  const clock = shareTimers(clockOf(scheduler));
  const scope = captureScope();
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
    failed: stage?.failed,
    passed: stage?.passed,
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

  stage?.opened(run as MapperRun<unknown>);

  subscribingAs(run.pauser, () =>
    connect(stage?.source ?? source, {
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
