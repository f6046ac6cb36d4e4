import { defer, type MonoTypeOperatorFunction, tap } from 'rxjs';
import { linkToSource } from '../src/flow/pipes.js';
import { checkCount, checkDuration, checkFunction, optional } from '../src/options/check.js';
import { checkOptions } from '../src/options/names.js';
import { isEither } from '../src/results/either.js';
import { clockOf } from '../src/rx/clock.js';
import { notify } from '../src/rx/notify.js';
import { Alarm } from '../src/time/alarm.js';

/**
 * The counts, speed and remaining time of a run, as {@link tapProgress} reports them.
 *
 * @example
 * const show = ({ succeeded, failed, total }: Progress) => console.log(`${succeeded + failed} of ${total}`);
 */
export interface Progress {
  /** How many Rights and plain values have passed so far. */
  readonly succeeded: number;
  /** How many Lefts have passed so far. */
  readonly failed: number;
  /** The `total` option, or `undefined` if you gave none. */
  readonly total: number | undefined;
  /** The milliseconds since the subscription began. */
  readonly elapsed: number;
  /** How many results have passed per second, on average since the subscription began. */
  readonly perSecond: number;
  /**
   * How many milliseconds the rest would take at that speed. It is `undefined` without a `total`, and until the first
   * result has passed.
   */
  readonly remaining: number | undefined;
}

/**
 * The options of {@link tapProgress}: how many results to expect, and how often to report.
 *
 * @example
 * const options: ProgressOptions = { total: 1_000, every: 500 };
 */
export interface ProgressOptions {
  /**
   * How many results you expect to pass, which may differ from the number of inputs. By default the total is unknown,
   * and `remaining` is not estimated.
   */
  readonly total?: number | undefined;
  /** The least time between two reports, in milliseconds. The last report does not wait for it. Default 200. */
  readonly every?: number | undefined;
}

function progressOf(succeeded: number, failed: number, total: number | undefined, elapsed: number): Progress {
  const done = succeeded + failed;
  const left = total === undefined ? undefined : Math.max(0, total - done);
  const remaining = left && (done > 0 ? (left * elapsed) / done : undefined);
  return { succeeded, failed, total, elapsed, perSecond: elapsed > 0 ? (1_000 * done) / elapsed : 0, remaining };
}

/**
 * Reports the progress of a run to a callback, and passes its results on unchanged. It reports at most once in `every`
 * milliseconds while results arrive, and once more when the stream completes, errors or is unsubscribed.
 *
 * ```text
 * source   -A-L-B----C-|     every 4
 * reports  ----2---3---4
 * ```
 *
 * It counts the values that pass it, not the inputs of a mapper. A task that emits several values counts several times,
 * and one that returns {@link SKIP} does not count at all.
 *
 * Put it before {@link rights}, or it sees no failures.
 *
 * @param report Called with each {@link Progress}. If it throws, RxJS reports an unhandled error and the stream goes
 * on.
 * @example
 * results$.pipe(tapProgress(({ succeeded, remaining }) => console.log(succeeded, remaining), { total: 1_000 }));
 */
export function tapProgress<T>(
  report: (progress: Progress) => void,
  options: ProgressOptions = {},
): MonoTypeOperatorFunction<T> {
  checkFunction('report', report);
  const { total, every = 200 } = checkOptions('options', options, ['total', 'every']);
  optional('total', total, checkCount);
  checkDuration('every', every);

  const reported: MonoTypeOperatorFunction<T> = (source) =>
    defer(() => {
      const clock = clockOf();
      const startedAt = clock.now();
      let due = startedAt + every;
      let succeeded = 0;
      let failed = 0;
      const reportNow = (): void => {
        const now = clock.now();
        alarm.set(undefined);
        due = now + every;
        notify(report, progressOf(succeeded, failed, total, now - startedAt));
      };
      const alarm = new Alarm(clock, reportNow);
      const next = (value: T): void => {
        if (isEither(value) && value._tag === 'Left') failed++;
        else succeeded++;
        // A synchronous source gives the alarm no chance to fire, so the time is checked at each value too.
        if (clock.now() >= due) reportNow();
        else alarm.set(due);
      };
      return source.pipe(tap({ next, complete: reportNow, error: reportNow, unsubscribe: reportNow }));
    });
  return (source) => linkToSource(source, reported(source));
}
