import type { Either } from 'fp-ts/lib/Either.js';
import { map, Observable, type SchedulerLike, Subject } from 'rxjs';
import type { TaskContext } from '../src/attempt/context.js';
import type { RetryOptions } from '../src/attempt/retry.js';
import { checkDuration, checkFunction } from '../src/options/check.js';
import { checkOptions } from '../src/options/names.js';
import type { NoInfer } from '../src/options/noInfer.js';
import { left } from '../src/results/either.js';
import type { ErrorOf, ValueOf } from '../src/results/outcome.js';
import type { TaskError } from '../src/results/types.js';
import { settingsOf } from '../src/mapper/options.js';
import { clockOf } from '../src/rx/clock.js';
import { Alarm } from '../src/time/alarm.js';
import { mapConcurrent } from './mapConcurrent.js';

/**
 * The options of {@link repeatEvery}, for a task whose Lefts are `E`. Times are milliseconds.
 *
 * @example
 * const options: RepeatOptions = { interval: 5_000, minGap: 1_000, timeout: 2_000 };
 */
export interface RepeatOptions<E = unknown> {
  /** From the start of one run to the start of the next. */
  readonly interval: number;
  /** The least time from one run's result to the start of the next. Default 0. */
  readonly minGap?: number | undefined;
  /** Before the first run. Default 0. */
  readonly initialDelay?: number | undefined;
  /** How long each attempt may take. */
  readonly timeout?: number | undefined;
  /** How many times to retry within one run, or how. */
  readonly retry?: number | RetryOptions<E> | undefined;
  /** How long a promise that outlives its timeout delays the next run. Default 10,000. */
  readonly abandonAfter?: number | undefined;
  /** The source of time. By default the host's, or the `TestScheduler` that is running. */
  readonly scheduler?: SchedulerLike | undefined;
}

/**
 * Runs `task` on a steady beat, and emits its results. Runs never overlap. After a slow one the next starts at once
 * and the beat goes on from there, with no burst to catch up. A failure is a Left, and the beat goes on.
 *
 * ```text
 * runs    a===b======c=--d=--     interval 4; b is slow
 * result  ----A------B-C---D-
 * ```
 *
 * @example
 * repeatEvery(({ signal }) => fetch('/status', { signal }).then(ensureOk), { interval: 5_000, timeout: 2_000 });
 */
export function repeatEvery<R>(
  task: (context: TaskContext) => R,
  options: RepeatOptions<NoInfer<ErrorOf<R>>>,
): Observable<Either<ErrorOf<R> | TaskError, ValueOf<R>>> {
  checkFunction('task', task);
  const {
    interval,
    minGap = 0,
    initialDelay = 0,
    timeout,
    retry,
    abandonAfter,
  } = checkOptions('options', options, [
    'interval',
    'minGap',
    'initialDelay',
    'timeout',
    'retry',
    'abandonAfter',
    'scheduler',
  ]);
  checkDuration('interval', interval);
  checkDuration('minGap', minGap);
  checkDuration('initialDelay', initialDelay);
  const mapOptions = { concurrency: 1, timeout, retry, abandonAfter, scheduler: options.scheduler };
  // Bad options throw now, and not on subscription.
  settingsOf(mapOptions);

  return new Observable((subscriber) => {
    const clock = clockOf(options.scheduler);
    const ticks = new Subject<void>();
    let insideTick = false;
    const tick = (): void => {
      insideTick = true;
      ticks.next();
      insideTick = false;
    };
    const alarm = new Alarm(clock, tick);
    let due = clock.now() + initialDelay;
    const run = (_: void, context: TaskContext): R => {
      // If the previous task delayed this run, the interval counts from now. After a timer that merely fired late, it
      // does so only if a whole interval was missed.
      if (context.attempt === 1 && (!insideTick || clock.now() - due >= interval)) due = clock.now();
      return task(context);
    };
    const onSettled = (): void => {
      if (!subscriber.closed) alarm.set((due = Math.max(due + interval, clock.now() + minGap)));
    };
    subscriber.add(() => alarm.set(undefined));
    ticks
      .pipe(
        mapConcurrent(run, { ...mapOptions, onSettled }),
        map((result) => (result._tag === 'Left' ? left(result.left.error) : result)),
      )
      .subscribe(subscriber);
    if (initialDelay > 0) alarm.set(due);
    else tick();
  });
}
