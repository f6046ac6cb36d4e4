import type { Either } from 'fp-ts/lib/Either.js';
import type { Observable, SchedulerLike } from 'rxjs';
import type { ErrorOf, ValueOf } from '../results/outcome.js';
import type { Failure } from '../results/types.js';

/**
 * An operator that takes both plain values and Eithers. It means the same as `OperatorFunction<A | Either<L, A>, Out>`.
 *
 * It is written as a method for the sake of inference. From a union such as
 * `Either<never, number> | Either<string, never>`, TypeScript intersects the candidates for a function's parameter,
 * which leaves `never`, but unites those for a method's.
 */
export type EitherOperator<A, L, Out> = {
  /** Applies the operator to a source. */
  operate(source: Observable<A | Either<L, A>>): Observable<Out>;
}['operate'];

/**
 * The operator that a mapper returns for a task that takes `A` and returns `R`. Lefts of type `L` from earlier stages
 * pass through it.
 */
export type MapperOperator<A, R, L> = EitherOperator<A, L, Either<L | Failure<A, ErrorOf<R>>, ValueOf<R>>>;

/** An RxJS `Observable`, under the name used by the parts of the library that import nothing from RxJS. */
export type EventStream<T> = Observable<T>;
/** An RxJS `SchedulerLike`, under the name used by the parts of the library that import nothing from RxJS. */
export type Scheduler = SchedulerLike;
