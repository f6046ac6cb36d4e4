import { map } from 'rxjs';
import { toEither } from '../src/results/either.js';
import { toError } from '../src/results/toError.js';
import type { EitherOperator } from '../src/rx/signatures.js';

/**
 * Goes back to plain RxJS: emits the values of the Rights, and errors at the first Left. The error is what the task
 * threw, or else a `TaskFailedError`. An input that another's failure cancelled reports that failure.
 *
 * ```text
 * source  -A-B-L-C-|
 * result  -a-b-#
 * ```
 *
 * @example
 * next.handle().pipe(withTimeout(5_000), unwrap());
 */
export function unwrap<A, L = never>(): EitherOperator<A, L, A> {
  return map((value) => {
    const result = toEither(value);
    if (result._tag === 'Right') return result.right;
    throw toError(result.left);
  });
}
