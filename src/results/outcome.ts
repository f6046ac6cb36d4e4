import type { Left, Right } from 'fp-ts/lib/Either.js';
import { type AnyEither, isEither, right } from './either.js';
import type { TaskError } from './types.js';

/**
 * The type of {@link SKIP}, for writing the return type of a task that may skip its input.
 *
 * It is a branded symbol, because TypeScript widens a unique symbol that a callback returns.
 *
 * @example
 * const half = (n: number): number | Skip => (n % 2 === 0 ? n / 2 : SKIP);
 */
export type Skip = symbol & {
  /** Tells `Skip` from other symbols for the compiler. It does not exist at run time. */
  readonly __brand: 'Skip';
};

/**
 * The value that a task returns to emit no result for its input.
 *
 * @example
 * paths$.pipe(mapConcurrent((path) => (path.endsWith('.tmp') ? SKIP : upload(path))));
 */
export const SKIP = /* @__PURE__ */ Symbol.for('rxjs-sluice.skip') as Skip;

/** How an attempt ended: with an Either, or with `undefined` if there is no result to emit, as after `SKIP`. */
export type Outcome = AnyEither | undefined;

// The `typeof` check keeps V8's comparison specialised for symbols, whatever types the tasks return.
const isSkip = (value: unknown): boolean => typeof value === 'symbol' && value === SKIP;

export function toOutcome(value: unknown): Outcome {
  if (isEither(value)) return value._tag === 'Right' && isSkip(value.right) ? undefined : value;
  return isSkip(value) ? undefined : right(value);
}

/** The part of an Observable's type that tells what it emits. */
export interface ObservableLike<T> {
  /** An Observable has a `subscribe` method. */
  readonly subscribe: unknown;
  /** An Observable has a `pipe` method. */
  readonly pipe: unknown;
  /** The method from which the type of the values is inferred. */
  forEach(next: (value: T) => void, promiseCtor: PromiseConstructorLike): Promise<void>;
}

/** Whether `T` is the type that turns type checking off, which the other helper types must treat on its own. */
type IsUntyped<T> = 0 extends 1 & T ? true : false;

/** What is left of a task's return type once promises are awaited, functions called and Observables subscribed. */
type AwaitedOrEmitted<R> =
  IsUntyped<R> extends true
    ? R
    : R extends PromiseLike<infer T>
      ? AwaitedOrEmitted<T>
      : R extends ObservableLike<infer T>
        ? T
        : R extends () => infer T
          ? AwaitedOrEmitted<T>
          : R;

/** The type of the value in a task's outcome `S`, which is a plain value or what a Right contains. */
type RightOf<S> =
  IsUntyped<S> extends true
    ? S
    : S extends Left<unknown> | Skip
      ? never
      : S extends Right<infer B>
        ? Exclude<B, Skip>
        : S;

/** The type of the error in a task's outcome `S`, if that can be a Left. */
type LeftOf<S> = IsUntyped<S> extends true ? never : S extends Left<infer E> ? E : never;

/** Drops the members of `TaskError`, but not a task's own error that extends one. */
type WithoutTaskError<E> = E extends TaskError ? ([Extract<TaskError, E>] extends [never] ? E : never) : E;

/**
 * The type of the values that a task with the return type `R` gives. It looks inside promises, functions, Observables
 * and Rights, and leaves out Lefts and {@link SKIP}.
 *
 * @example
 * type Paid = ValueOf<Promise<Either<'declined', number>>>; // number
 */
export type ValueOf<R> = RightOf<AwaitedOrEmitted<R>>;

/** The type of the outcome that a batch's task with the return type `R` gives for one input. */
type BatchOutcomeOf<R> = IsUntyped<ValueOf<R>> extends true ? ValueOf<R> : ElementOf<ValueOf<R>>;

/** The type of an array's elements, or `undefined` for `void`. */
type ElementOf<V> = V extends readonly (infer T)[] ? T : V extends void ? undefined : never;

/** The type of the value that each input gets from a batch's task with the return type `R`. */
export type BatchValueOf<R> = RightOf<BatchOutcomeOf<R>>;
/** The type of the errors that a batch's task with the return type `R` returns, for the batch or for one input. */
export type BatchErrorOf<R> = ErrorOf<R> | WithoutTaskError<LeftOf<BatchOutcomeOf<R>>>;

/** This is `undefined` if a task with the return type `R` can end without a value, and otherwise `never`. */
type UndefinedIfEmpty<R> =
  IsUntyped<R> extends true
    ? never
    : R extends PromiseLike<infer T>
      ? UndefinedIfEmpty<T>
      : R extends ObservableLike<unknown> | Skip
        ? undefined
        : R extends () => infer T
          ? UndefinedIfEmpty<T>
          : never;

/**
 * The type of the one value that you get from a task with the return type `R` where only its last value counts, as in
 * `pool.run`. It is {@link ValueOf}, plus `undefined` if the task can return {@link SKIP} or an Observable, which may
 * be empty.
 *
 * @example
 * type Last = LastValueOf<Observable<number>>; // number | undefined
 */
export type LastValueOf<R> = ValueOf<R> | UndefinedIfEmpty<R>;

/**
 * The type of the errors that a task with the return type `R` returns as Lefts. It leaves out {@link TaskError}, with
 * which any task can fail.
 *
 * @example
 * type Declined = ErrorOf<Promise<Either<'declined', number>>>; // 'declined'
 */
export type ErrorOf<R> = WithoutTaskError<LeftOf<AwaitedOrEmitted<R>>>;

/** The type that the function `F` returns. */
export type ReturnOf<F> = F extends (...all: never) => infer R ? R : never;

/** The type of the values in a stream of `T`, which are its plain values and what its Rights contain. */
export type RightValuesOf<T> = T extends Left<unknown> ? never : T extends Right<infer A> ? A : T;

/** The type of what the Lefts contain in a stream of `T`. */
export type LeftValuesOf<T> = T extends Left<infer L> ? L : never;
