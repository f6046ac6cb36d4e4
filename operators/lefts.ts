import type { Either, Left } from 'fp-ts/lib/Either.js';
import { filter, map } from 'rxjs';
import { isEither } from '../src/results/either.js';
import { asBranch } from '../src/rx/asBranch.js';
import type { EitherOperator } from '../src/rx/signatures.js';

/**
 * Keeps only the failures: it emits the value of each Left, and drops Rights and plain values.
 *
 * ```text
 * source  -A-L-B-|
 * result  ---l---|
 * ```
 *
 * @example
 * orders$.pipe(mapConcurrent(charge), lefts()).subscribe(({ input }) => deadLetters.push(input));
 */
export function lefts<A, L = never>(): EitherOperator<A, L, L> {
  const isLeft = (value: A | Either<L, A>): value is Left<L> => isEither(value) && value._tag === 'Left';
  return (source) =>
    source.pipe(
      asBranch,
      filter(isLeft),
      map((result) => result.left),
    );
}
