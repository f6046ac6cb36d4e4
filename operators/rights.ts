import type { Either, Right } from 'fp-ts/lib/Either.js';
import { filter, map } from 'rxjs';
import { checkFunction, optional } from '../src/options/check.js';
import { toEither } from '../src/results/either.js';
import { asBranch } from '../src/rx/asBranch.js';
import { notify } from '../src/rx/notify.js';
import type { EitherOperator } from '../src/rx/signatures.js';

/**
 * Keeps only the successes: it emits the value of each Right, and drops each Left or hands it to a callback. A plain
 * value is treated as a Right.
 *
 * ```text
 * source  -A-L-B-|
 * result  -a---b-|
 * ```
 *
 * @param onLeft Called with the value of each Left. If it throws, RxJS reports an unhandled error and the stream goes
 * on.
 * @example
 * urls$.pipe(mapConcurrent(download), rights((failure) => console.warn(failure.input, failure.error)));
 */
export function rights<A, L = never>(onLeft?: (left: L) => void): EitherOperator<A, L, A> {
  optional('onLeft', onLeft, checkFunction);
  const isRight = (result: Either<L, A>): result is Right<A> => {
    if (onLeft && result._tag === 'Left') notify(onLeft, result.left);
    return result._tag === 'Right';
  };
  return (source) =>
    source.pipe(
      asBranch,
      map(toEither<L, A>),
      filter(isRight),
      map((result) => result.right),
    );
}
