import { Observable, type Subscriber } from 'rxjs';
import type { Connection } from '../attempt/runtime.js';
import { watchSignal } from '../attempt/signals.js';
import { subscribingAs } from '../flow/marks.js';
import { checkFunction } from '../options/check.js';
import type { AnyEither } from '../results/either.js';
import { cancelled, namedError } from '../results/errors.js';
import { clockOf } from '../rx/clock.js';
import { connect } from '../rx/connect.js';
import { rxRuntime } from '../rx/runtime.js';
import type { MapperOperator } from '../rx/signatures.js';
import { captureScope } from '../scope/scope.js';
import { shareTimers } from '../time/sharedTimers.js';
import { type Chain, chainable, joinOf } from './chain.js';
import type { Plan } from './plan.js';
import { Run } from './run.js';

/** Binds the run loop to RxJS. */
export function mapper<A, R, L>(plan: Plan<A>): MapperOperator<A, R, L> {
  checkFunction('task', plan.task);
  return (source) => {
    const output = (chain?: Chain): Observable<AnyEither> =>
      new Observable((subscriber) => subscribe(plan, source, subscriber, chain));
    return chainable(output(), output) as ReturnType<MapperOperator<A, R, L>>;
  };
}

function subscribe<A>(
  plan: Plan<A>,
  source: Observable<unknown>,
  subscriber: Subscriber<AnyEither>,
  chain?: Chain,
): void {
  const { signal, deadline, whenStopped, scheduler, pool } = plan.settings;
  if (signal?.aborted) return subscriber.complete();

  const clock = shareTimers(clockOf(scheduler));
  const scope = captureScope();
  const earlier = chain && joinOf(source)?.(chain);
  const failed = chain && ((failure: unknown): void => void (subscriber.closed || chain.failed(failure)));
  let connection: Connection | undefined;
  let finish = (): void => subscriber.complete();
  const run = new Run(plan, rxRuntime(clock), {
    next: (result) => subscriber.next(result),
    done: () => scope.runInAsyncScope(finish),
    failed,
    passed: earlier ? undefined : failed,
  });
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

  if (pool && !(run.gate = pool({ run: run as Run<unknown>, stopReading, stop }))) return subscriber.complete();

  const timer = clock.after(deadline, () =>
    stop(namedError('TimeoutError', `The deadline of ${deadline} ms has passed`)),
  );
  const unwatch = signal && watchSignal(signal, () => stop(signal.reason));
  subscriber.add(() => {
    timer.cancel();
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

  subscribingAs(run.inlet, () =>
    connect(earlier ?? source, {
      open: (opened) => (connection = opened),
      next: (value) => run.receive(value),
      error(error) {
        finish = () => subscriber.error(error);
        stopReading();
      },
      complete: stopReading,
    }),
  );
}
