import { type MonoTypeOperatorFunction, Observable, type SchedulerLike, type Unsubscribable } from 'rxjs';
import { currentCall } from '../src/flow/currentCall.js';
import { PausableOutput } from '../src/flow/pausableOutput.js';
import { checkFunction, checkKeyOf, checkNumber, optional } from '../src/options/check.js';
import { checkOptions } from '../src/options/names.js';
import { toEither } from '../src/results/either.js';
import type { RightValuesOf } from '../src/results/outcome.js';
import { checkScheduler, dateAlarmOf } from '../src/rx/clock.js';
import { connect } from '../src/rx/connect.js';
import { captureScope, type Scope } from '../src/scope/scope.js';
import { TimerQueue } from '../src/time/timerQueue.js';

/**
 * The options of {@link releaseAt}, whose `key` lets you move or remove a value that is waiting.
 *
 * @example
 * const options: ReleaseOptions<Reminder> = { key: (reminder) => reminder.id };
 */
export interface ReleaseOptions<A> {
  /**
   * Gives a value's key. A new value replaces the waiting one that has the same key, so a new time moves a reminder,
   * and a time of `null` removes it. By default no value replaces another. The stream errors if a key is `undefined`,
   * `null`, `NaN`, an array, a `Date`, a `URL` or a promise.
   */
  readonly key?: ((value: A) => unknown) | undefined;
  /**
   * An RxJS scheduler to keep time with, whose `now()` is then taken as the date. `TestScheduler.run` and fake timers
   * work without it. By default the host's timers are used.
   */
  readonly scheduler?: SchedulerLike | undefined;
}

/**
 * Delays each value until a time that the value itself names, as for reminders, and emits the earliest first. It
 * completes when the source has completed and no value is left waiting.
 *
 * ```text
 * source  -a-b-|          a is for frame 9, and b for frame 6
 * result  ------b--(a|)
 * ```
 *
 * Values come out as they went in. A Right is timed by its value, and a Left passes at once. The waiting values share
 * one timer. They live in memory, and are lost when the subscription ends.
 *
 * A value is never emitted before its time. If the machine sleeps or its date is set, the value still comes out within
 * a minute of its time, or of waking up.
 *
 * A full mapper after this operator pauses its output. It never pauses its own source, because the next value may be
 * the earliest.
 *
 * If the source errors or `timeOf` throws, it stops reading, and passes the error on once the waiting values have come
 * out.
 *
 * @param timeOf Gives a value's time, as a `Date` or in epoch milliseconds. A value whose time is past is emitted
 * without delay. `null` drops the value, and anything else makes the stream error.
 * @example
 * reminders$.pipe(releaseAt((reminder) => (reminder.done ? null : reminder.at), { key: (reminder) => reminder.id }));
 */
export function releaseAt<T>(
  timeOf: (value: RightValuesOf<T>) => Date | number | null,
  options?: ReleaseOptions<RightValuesOf<T>>,
): MonoTypeOperatorFunction<T>;
/**
 * Delays each value until a time that the value itself names. This overload is for a source of plain values, such as
 * one of a generic type, and behaves like the first.
 *
 * @param timeOf Gives a value's time, as a `Date` or in epoch milliseconds, or `null` to drop the value.
 */
export function releaseAt<A>(
  timeOf: (value: A) => Date | number | null,
  options?: ReleaseOptions<A>,
): MonoTypeOperatorFunction<A>;
export function releaseAt(
  timeOf: (value: unknown) => Date | number | null,
  options: ReleaseOptions<unknown> = {},
): MonoTypeOperatorFunction<unknown> {
  checkFunction('timeOf', timeOf);
  const keyOf = optional('key', checkOptions('options', options, ['key', 'scheduler']).key, checkKeyOf<unknown>);
  const given = optional('scheduler', options.scheduler, checkScheduler);

  return (source) => {
    const released: Observable<unknown> = new Observable((subscriber) => {
      const output = new PausableOutput(released, subscriber, release);
      const queue = new TimerQueue<unknown, { value: unknown; scope: Scope }>(dateAlarmOf(given, release));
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
        const key = keyOf ? keyOf(input) : Symbol();
        if (subscriber.closed) return;
        if (time === null) queue.delete(key);
        else queue.set(key, time, { value, scope: captureScope() });
      }

      subscriber.add(() => {
        if (finish && queue.size > 0) currentCall.cutShort++;
        queue.clear();
      });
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
