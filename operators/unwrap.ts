import { map } from 'rxjs';
import { toEither } from '../src/results/either.js';
import { toError } from '../src/results/toError.js';
import type { EitherOperator } from '../src/rx/signatures.js';

/**
 * Turns results back into plain values and errors: it emits the value of each Right, and errors at the first Left. A
 * plain value is treated as a Right.
 *
 * ```text
 * source  -A-B-L-C-|
 * result  -a-b-#
 * ```
 *
 * The error is what {@link toError} gives for that Left: whatever the task threw, or else a {@link TaskFailedError}.
 * End a pipeline with `unwrap()` where a framework expects ordinary values and errors, and existing `catchError`
 * handlers keep working.
 *
 * If the first Left is a `Cancelled` that {@link stopOnFirstError} caused, the error is that of the failure behind the
 * stop.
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
