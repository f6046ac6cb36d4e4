import { defer, reduce } from 'rxjs';
import { toEither } from '../src/results/either.js';
import type { EitherOperator } from '../src/rx/signatures.js';

/**
 * Gathers all results into one `{ values, failures }` object, and emits it when the source completes. Everything is
 * kept in memory until then. A plain value is treated as a Right.
 *
 * ```text
 * source  -A-L-B-|
 * result  -------(x|)     x = { values: [a, b], failures: [l] }
 * ```
 *
 * @example
 * const { values, failures } = await lastValueFrom(from(ids).pipe(mapOrdered(loadUser), collect()));
 */
export function collect<A, L = never>(): EitherOperator<
  A,
  L,
  {
    /** The values of the Rights, in the order in which they arrived. */
    values: A[];
    /** The values of the Lefts, in the order in which they arrived. */
    failures: L[];
  }
> {
  return (source) =>
    defer(() =>
      source.pipe(
        reduce(
          (all, value) => {
            const result = toEither(value);
            if (result._tag === 'Right') all.values.push(result.right);
            else all.failures.push(result.left);
            return all;
          },
          { values: [] as A[], failures: [] as L[] },
        ),
      ),
    );
}
