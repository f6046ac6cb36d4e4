import type { Either } from 'fp-ts/lib/Either.js';
import type { Observable, SchedulerLike } from 'rxjs';
import type { ErrorOf, ValueOf } from '../results/outcome.js';
import type { Failure } from '../results/types.js';

/**
 * An `OperatorFunction<A | Either<L, A>, Out>`: it takes plain values and Eithers alike.
 *
 * It is spelt as a method for the sake of inference. From a union such as `Either<never, number> | Either<string,
 * never>`, TypeScript intersects the candidates for a function's parameter, which leaves `never`, and unites those for
 * a method's.
 */
export type EitherOperator<A, L, Out> = {
  operate(source: Observable<A | Either<L, A>>): Observable<Out>;
}['operate'];

/** The operator for a task that takes `A` and returns `R`. Lefts of type `L` from earlier stages pass through it. */
export type MapperOperator<A, R, L> = EitherOperator<A, L, Either<L | Failure<A, ErrorOf<R>>, ValueOf<R>>>;

/** How the folders that import nothing from RxJS name an Observable and a scheduler. */
export type EventStream<T> = Observable<T>;
export type Scheduler = SchedulerLike;
