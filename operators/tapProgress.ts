import { defer, type MonoTypeOperatorFunction, tap } from 'rxjs';
import { linkToSource } from '../src/flow/pipes.js';
import { checkCount, checkDuration, checkFunction, optional } from '../src/options/check.js';
import { checkOptions } from '../src/options/names.js';
import { isEither } from '../src/results/either.js';
import { clockOf } from '../src/rx/clock.js';
import { notify } from '../src/rx/notify.js';
import { Alarm } from '../src/time/alarm.js';

/**
 * What {@link tapProgress} reports. Times are milliseconds.
 *
 * @example
 * const show = ({ succeeded, failed, total }: Progress) => console.log(`${succeeded + failed} of ${total}`);
 */
export interface Progress {
  readonly succeeded: number;
  readonly failed: number;
  readonly total: number | undefined;
  /** Since it was subscribed. */
  readonly elapsed: number;
  /** Results a second, over all that time. */
  readonly perSecond: number;
  /** The time that the rest would take at that pace. It needs a `total`, and a first result. */
  readonly remaining: number | undefined;
}

/**
 * The options of {@link tapProgress}.
 *
 * @example
 * const options: ProgressOptions = { total: 1_000, every: 500 };
 */
export interface ProgressOptions {
  /** How many results there will be. A skipped input has none. */
  readonly total?: number | undefined;
  /** The least time between two reports, in milliseconds. Default 200. */
  readonly every?: number | undefined;
}

function progressOf(succeeded: number, failed: number, total: number | undefined, elapsed: number): Progress {
  const done = succeeded + failed;
  const left = total === undefined ? undefined : Math.max(0, total - done);
  const remaining = left && (done > 0 ? (left * elapsed) / done : undefined);
  return { succeeded, failed, total, elapsed, perSecond: elapsed > 0 ? (1_000 * done) / elapsed : 0, remaining };
}

/**
 * Passes results on unchanged, and reports how far they have come: at most every `every` while there is news, and once
 * at the end, be that completion, an error or an unsubscribe.
 *
 * ```text
 * source   -A-L-B----C-|     every 4
 * reports  ----2---3---4
 * ```
 *
 * @param report What it throws is reported as unhandled, and the stream goes on.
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
