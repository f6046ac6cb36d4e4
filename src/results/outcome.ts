import type { Left, Right } from 'fp-ts/lib/Either.js';
import { type AnyEither, isEither, right } from './either.js';
import type { TaskError } from './types.js';

/**
 * The type of {@link SKIP}. It is a brand because TypeScript widens a unique symbol that a callback returns.
 *
 * @example
 * const half = (n: number): number | Skip => (n % 2 === 0 ? n / 2 : SKIP);
 */
export type Skip = symbol & { readonly __brand: 'Skip' };

/**
 * Return it from a task to emit nothing for that input.
 *
 * @example
 * paths$.pipe(mapConcurrent((path) => (path.endsWith('.tmp') ? SKIP : upload(path))));
 */
export const SKIP = /* @__PURE__ */ Symbol.for('rxjs-sluice.skip') as Skip;

/** What an attempt came to: an Either, or `undefined` for nothing. */
export type Outcome = AnyEither | undefined;

// The `typeof` check keeps V8's comparison specialised for symbols, whatever types the tasks return.
const isSkip = (value: unknown): boolean => typeof value === 'symbol' && value === SKIP;

export function toOutcome(value: unknown): Outcome {
  if (isEither(value)) return value._tag === 'Right' && isSkip(value.right) ? undefined : value;
  return isSkip(value) ? undefined : right(value);
}

/** The part of an Observable's type that tells what it emits. */
export interface ObservableLike<T> {
  readonly subscribe: unknown;
  readonly pipe: unknown;
  forEach(next: (value: T) => void, promiseCtor: PromiseConstructorLike): Promise<void>;
}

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

type RightOf<S> =
  IsUntyped<S> extends true
    ? S
    : S extends Left<unknown> | Skip
      ? never
      : S extends Right<infer B>
        ? Exclude<B, Skip>
        : S;

type LeftOf<S> = IsUntyped<S> extends true ? never : S extends Left<infer E> ? E : never;

/** Drops the members of `TaskError`, but not a task's own error that extends one. */
type WithoutTaskError<E> = E extends TaskError ? ([Extract<TaskError, E>] extends [never] ? E : never) : E;

/**
 * The type of the values that a task with return type `R` gives.
 *
 * @example
 * type Paid = ValueOf<Promise<Either<'declined', number>>>; // number
 */
export type ValueOf<R> = RightOf<AwaitedOrEmitted<R>>;

type BatchOutcomeOf<R> = IsUntyped<ValueOf<R>> extends true ? ValueOf<R> : ElementOf<ValueOf<R>>;

type ElementOf<V> = V extends readonly (infer T)[] ? T : V extends void ? undefined : never;

/** {@link ValueOf} and {@link ErrorOf} for a task that returns an outcome for each input of a batch. */
export type BatchValueOf<R> = RightOf<BatchOutcomeOf<R>>;
export type BatchErrorOf<R> = ErrorOf<R> | WithoutTaskError<LeftOf<BatchOutcomeOf<R>>>;

/** Whether a task with return type `R` can end without a value. */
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
 * Where one value is needed: {@link ValueOf}, or `undefined` from a task that can skip or returns an Observable.
 *
 * @example
 * type Last = LastValueOf<Observable<number>>; // number | undefined
 */
export type LastValueOf<R> = ValueOf<R> | UndefinedIfEmpty<R>;

/**
 * The type of the Lefts that a task with return type `R` gives, apart from the `TaskError` that any task may.
 *
 * @example
 * type Declined = ErrorOf<Promise<Either<'declined', number>>>; // 'declined'
 */
export type ErrorOf<R> = WithoutTaskError<LeftOf<AwaitedOrEmitted<R>>>;

/** What the function `F` returns. */
export type ReturnOf<F> = F extends (...all: never) => infer R ? R : never;

/** For a stream of plain values and Eithers: the plain values, and what the Rights hold. */
export type RightValuesOf<T> = T extends Left<unknown> ? never : T extends Right<infer A> ? A : T;

/** For a stream of plain values and Eithers: what the Lefts hold. */
export type LeftValuesOf<T> = T extends Left<infer L> ? L : never;
