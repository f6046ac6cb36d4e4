import { defer, reduce } from 'rxjs';
import { toEither } from '../src/results/either.js';
import type { EitherOperator } from '../src/rx/signatures.js';

/**
 * Emits one `{ values, failures }` when the source completes: the Rights' values and the Lefts', each in order.
 *
 * ```text
 * source  -A-L-B-|
 * result  -------(x|)     x = { values: [a, b], failures: [l] }
 * ```
 *
 * @example
 * const { values, failures } = await lastValueFrom(from(ids).pipe(mapOrdered(loadUser), collect()));
 */
export function collect<A, L = never>(): EitherOperator<A, L, { values: A[]; failures: L[] }> {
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
