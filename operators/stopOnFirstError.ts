import type { Either } from 'fp-ts/lib/Either.js';
import { concatWith, defer, EMPTY, map, type Observable, takeWhile, throwError } from 'rxjs';
import type { StopMode } from '../src/attempt/work.js';
import { linkToSource } from '../src/flow/pipes.js';
import { checkChoice, checkSyncFunction, optional } from '../src/options/check.js';
import { checkOptions } from '../src/options/names.js';
import { cancelledBy } from '../src/results/failures.js';
import { toEither } from '../src/results/either.js';
import { inSeriesOf, type JoinSeries } from '../src/mapper/series.js';
import type { MapperRun } from '../src/run/run.js';
import type { EitherOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link stopOnFirstError}: which Lefts end the run, and what happens to the tasks that are still
 * running.
 *
 * @example
 * const options: StopOptions<Failure<Row>> = { running: 'finish', when: ({ error }) => error._tag === 'Thrown' };
 */
export interface StopOptions<L> {
  /**
   * What happens to the other tasks that are running at the first failure. Default `'abort'`.
   *
   * - `'abort'` completes and unsubscribes, which aborts whatever is running. It works on any stream of Eithers.
   * - `'finish'` stops the mappers, lets running tasks end, and passes on the remaining results.
   * - `'abort-and-wait'` stops the mappers, aborts running tasks, and passes on their results as they really end.
   *
   * The last two stop the mapper just before this operator, and every mapper in an unbroken chain before that one. If
   * there is no mapper just before it, `pipe` throws a `TypeError`. They stop the mappers as
   * {@link MapOptions.whenStopped} describes, and:
   *
   * - The stop comes at the moment the task fails, even if `mapOrdered` cannot emit that result yet.
   * - Each accepted input that gets no result is reported as `Cancelled`, with the value of the first Left as its
   *   `reason`.
   * - If an earlier mapper finishes a value after the stop, the next one reports it as `Cancelled`, with 0 attempts.
   *
   * Under `'abort-and-wait'`, call `signal.throwIfAborted()` before a task returns, or a cut-off value may count as a
   * success. {@link MapOptions.whenStopped} says why.
   */
  readonly running?: StopMode | undefined;
  /**
   * Says whether a Left should end the run, given its value. Other Lefts pass, and the run goes on. By default every
   * Left ends it.
   *
   * If the function throws, the stream ends with that error.
   */
  readonly when?: ((left: L) => boolean) | undefined;
}

/**
 * Ends a run at its first Left, which is still emitted. The stream then completes, and does not error.
 *
 * ```text
 * source  -A-B-L-C-|
 * result  -A-B-(L|)
 * ```
 *
 * By default it unsubscribes at once, which aborts the running tasks and reports nothing about them. Set
 * {@link StopOptions.running} to wait for them, and to get a result or a `Cancelled` failure for every input that the
 * mappers had accepted.
 *
 * @example
 * fromIterable(migrations).pipe(mapOrdered(apply, 4), stopOnFirstError({ running: 'finish' }));
 */
export function stopOnFirstError<A, L = never>(options: StopOptions<L> = {}): EitherOperator<A, L, Either<L, A>> {
  const running = checkChoice('running', checkOptions('options', options, ['running', 'when']).running, [
    'abort',
    'abort-and-wait',
    'finish',
  ]);
  const when = optional('when', options.when, checkSyncFunction) ?? (() => true);

  return (source) => {
    if (running === 'abort') {
      const goesOn = (result: Either<L, A>): boolean => result._tag === 'Right' || !when(result.left);
      const inclusive = true;
      return source.pipe(map(toEither<L, A>), takeWhile(goesOn, inclusive));
    }
    const inSeries = inSeriesOf(source);
    if (!inSeries) throw new TypeError(`stopOnFirstError({ running: '${running}' }) must directly follow a mapper`);

    const stoppable = defer(() => {
      /** In pipeline order, from the source down. */
      const runs: MapperRun<unknown>[] = [];
      let stopped = false;
      let ending: Observable<never> = EMPTY;
      /** Called as soon as a mapper makes or first receives a Left, which may be long before that is emitted. */
      const failed = (failure: unknown): void => {
        try {
          if (stopped || runs.at(-1)!.closed || !when(failure as L)) return;
        } catch (error) {
          ending = throwError(() => error);
        }
        stopped = true;
        const error = cancelledBy(failure);
        // All are halted before any is stopped, because a stop emits results, which a later mapper would start on. Only
        // the first stops reading. The later ones read on, so that every input that was accepted still gets a result.
        for (const run of runs) run.halt(error);
        runs[0]!.subscription.unsubscribe();
        for (const run of runs) {
          run.stop(error, running);
          if (run === runs[0]) run.stopReading();
        }
      };
      const join: JoinSeries = (upstream) => {
        const earlier = inSeriesOf(upstream)?.(join);
        return { source: earlier, failed, passed: earlier ? undefined : failed, opened: (run) => runs.unshift(run) };
      };
      return (inSeries(join) as Observable<Either<L, A>>).pipe(concatWith(defer(() => ending)));
    });
    return linkToSource(source, stoppable);
  };
}
