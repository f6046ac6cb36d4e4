import type { Either } from 'fp-ts/lib/Either.js';
import { concatWith, defer, EMPTY, map, type Observable, takeWhile, throwError } from 'rxjs';
import type { StopMode } from '../src/attempt/work.js';
import { linkToSource } from '../src/flow/pipes.js';
import { checkChoice, checkFunction, optional } from '../src/options/check.js';
import { checkOptions } from '../src/options/names.js';
import { cancelledBy } from '../src/results/failures.js';
import { toEither } from '../src/results/either.js';
import { seriesJoinOf, type SeriesStage } from '../src/mapper/series.js';
import type { EitherOperator } from '../src/rx/signatures.js';

/**
 * The options of {@link stopOnFirstError}.
 *
 * @example
 * const options: StopOptions<Failure<Row>> = { running: 'finish', when: ({ error }) => error._tag === 'Thrown' };
 */
export interface StopOptions<L> {
  /** What becomes of running tasks. Default `'abort'`. The other two must directly follow a mapper. */
  readonly running?: StopMode | undefined;
  /** Which Lefts end the stream. By default any does. If it throws, the stream ends with that error. */
  readonly when?: ((left: L) => boolean) | undefined;
}

/**
 * Ends the stream at the first Left, which is still emitted. By default it unsubscribes at once. With
 * `running: 'finish'` or `'abort-and-wait'` it stops the mappers directly before it at the moment of the failure, and
 * every input that they had accepted still gets its result or a `Cancelled`.
 *
 * ```text
 * source  -A-B-L-C-|
 * result  -A-B-(L|)
 * ```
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
  const when = optional('when', options.when, checkFunction) ?? (() => true);

  return (source) => {
    if (running === 'abort') {
      const goesOn = (result: Either<L, A>): boolean => result._tag === 'Right' || !when(result.left);
      const inclusive = true;
      return source.pipe(map(toEither<L, A>), takeWhile(goesOn, inclusive));
    }
    const join = seriesJoinOf(source);
    if (!join) throw new TypeError(`stopOnFirstError({ running: '${running}' }) must directly follow a mapper`);

    const stoppable = defer(() => {
      const stages: SeriesStage[] = [];
      let stopped = false;
      let ending: Observable<never> = EMPTY;
      const failed = (failure: unknown): void => {
        try {
          if (stopped || !when(failure as L)) return;
        } catch (error) {
          ending = throwError(() => error);
        }
        stopped = true;
        const error = cancelledBy(failure);
        for (const stage of stages) stage.halt(error);
        for (const stage of stages) stage.stop(error, running);
      };
      return (join({ stages, failed }) as Observable<Either<L, A>>).pipe(concatWith(defer(() => ending)));
    });
    return linkToSource(source, stoppable);
  };
}
