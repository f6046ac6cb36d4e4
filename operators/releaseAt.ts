import { type MonoTypeOperatorFunction, Observable, type SchedulerLike, type Unsubscribable } from 'rxjs';
import { PausableOutput } from '../src/flow/pausableOutput.js';
import { checkFunction, checkNumber, optional } from '../src/options/check.js';
import { checkOptions } from '../src/options/names.js';
import { toEither } from '../src/results/either.js';
import type { RightValuesOf } from '../src/results/outcome.js';
import { checkScheduler, clockOf, schedulerOf } from '../src/rx/clock.js';
import { connect } from '../src/rx/connect.js';
import { captureScope, type Scope } from '../src/scope/scope.js';
import { TimerQueue } from '../src/time/timerQueue.js';

/**
 * The options of {@link releaseAt}.
 *
 * @example
 * const options: ReleaseOptions<Reminder> = { key: (reminder) => reminder.id };
 */
export interface ReleaseOptions<A> {
  /** A value replaces the waiting one with the same key. With a time of `null`, it only removes it. */
  readonly key?: ((value: A) => unknown) | undefined;
  /** The source of time, whose `now()` is then the date. By default the host's, or the running `TestScheduler`. */
  readonly scheduler?: SchedulerLike | undefined;
}

/**
 * Delays each value until its time, and emits them earliest first, on one timer. The source's completion or error is
 * passed on once no value is waiting. Values come out as they went in: a Right is timed by its value, and a Left passes
 * at once.
 *
 * ```text
 * source  -a-b-|          a is for frame 9, and b for frame 6
 * result  ------b--(a|)
 * ```
 *
 * @param timeOf A `Date` or epoch milliseconds. `null` drops the value. A throw counts as the source's error.
 * @example
 * reminders$.pipe(releaseAt((reminder) => (reminder.done ? null : reminder.at), { key: (reminder) => reminder.id }));
 */
export function releaseAt<T>(
  timeOf: (value: RightValuesOf<T>) => Date | number | null,
  options?: ReleaseOptions<RightValuesOf<T>>,
): MonoTypeOperatorFunction<T>;
export function releaseAt<A>(
  timeOf: (value: A) => Date | number | null,
  options?: ReleaseOptions<A>,
): MonoTypeOperatorFunction<A>;
export function releaseAt(
  timeOf: (value: unknown) => Date | number | null,
  options: ReleaseOptions<unknown> = {},
): MonoTypeOperatorFunction<unknown> {
  checkFunction('timeOf', timeOf);
  const keyOf = optional('key', checkOptions('options', options, ['key', 'scheduler']).key, checkFunction);
  const given = optional('scheduler', options.scheduler, checkScheduler);

  return (source) => {
    const released: Observable<unknown> = new Observable((subscriber) => {
      const output = new PausableOutput(released, subscriber, release);
      const queue = new TimerQueue<{ value: unknown; scope: Scope }>(
        clockOf(given),
        schedulerOf(given) ?? Date,
        release,
      );
      let connection: Unsubscribable;
      /** Passes on the source's completion or error. Set once the source has ended. */
      let finish: (() => void) | undefined;
      let releasing = false;

      function release(): void {
        if (releasing) return;
        releasing = true;
        while (!subscriber.closed && !output.isPaused) {
          const due = queue.takeDue();
          if (!due) break;
          due.scope.runInAsyncScope(() => output.emit(subscriber, due.value));
        }
        releasing = false;
        if (queue.size === 0) finish?.();
      }
      function endWith(ending: () => void): void {
        finish ??= ending;
        connection.unsubscribe();
        if (queue.size === 0) release();
      }
      function schedule(value: unknown, input: unknown): void {
        const time = checkTime(timeOf(input));
        const key = keyOf?.(input);
        if (subscriber.closed) return;
        if (keyOf) queue.remove(key);
        if (time !== null) queue.add(time, { value, scope: captureScope() }, keyOf && { key });
      }

      subscriber.add(() => queue.clear());
      connect(
        source,
        {
          open: (opened) => subscriber.add((connection = opened)),
          next(value) {
            const either = toEither(value);
            if (either._tag === 'Left') return subscriber.next(value);
            try {
              schedule(value, either.right);
            } catch (error) {
              endWith(() => subscriber.error(error));
            }
          },
          error: (error) => endWith(() => subscriber.error(error)),
          complete: () => endWith(() => subscriber.complete()),
        },
        subscriber,
      );
    });
    return released;
  };
}

function checkTime(time: Date | number | null): number | null {
  if (time === null) return null;
  const epoch = time instanceof Date ? +time : time;
  return checkNumber('The result of timeOf', epoch, 'a valid Date, a number or null', (n) => !Number.isNaN(n));
}
