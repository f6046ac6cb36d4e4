import type { Either } from 'fp-ts/lib/Either.js';
import { type Observable, type OperatorFunction, tap } from 'rxjs';
import { checkFunction, optional } from '../src/options/check.js';
import { toEither } from '../src/results/either.js';
import type { ErrorOf, LeftValuesOf, RightValuesOf, ValueOf } from '../src/results/outcome.js';
import type { Failure } from '../src/results/types.js';
import type { EitherOperator } from '../src/rx/signatures.js';
import type { IterableOrStream } from '../src/sources/cursor.js';
import { captureEarlyEvents } from '../src/sources/earlyEvents.js';
import { fromIterable } from '../src/sources/fromIterable.js';
import { mapOrdered } from './mapOrdered.js';

type ItemOf<P> =
  P extends Iterable<infer T>
    ? T
    : P extends AsyncIterable<infer T>
      ? T
      : P extends IterableOrStream<infer T>
        ? T
        : never;
/** Each item is treated like a value of a task's Observable: it may be a plain value, an Either or `SKIP`. */
type FlattenResult<A, L, Item> = Either<L | Failure<A, ErrorOf<Observable<Item>>>, ValueOf<Observable<Item>>>;

/**
 * Reads each value that is an array, an iterable, an async iterable or a stream, item by item and in order. Items come
 * out as Rights, and Lefts pass. If reading fails, that is a Left whose `input` is the value. A full consumer pauses
 * the reading, and the next value is asked for only when this one is done.
 *
 * ```text
 * source  -x----y-|      x = [a, b], y = [c]
 * result  -(AB)-C-|
 * ```
 *
 * @example
 * fromIterable(files).pipe(mapOrdered((file) => rowsOf(file)), flatten());
 */
export function flatten<
  T extends IterableOrStream<unknown> | Either<unknown, IterableOrStream<unknown>>,
>(): OperatorFunction<T, FlattenResult<RightValuesOf<T>, LeftValuesOf<T>, ItemOf<RightValuesOf<T>>>>;
/**
 * The same, for what `select` finds in each value.
 *
 * @example
 * fromIterable(pages).pipe(flatten((page) => page.items));
 */
export function flatten<A, P extends IterableOrStream<unknown>, L = never>(
  select: (value: A) => P,
): EitherOperator<A, L, FlattenResult<A, L, ItemOf<P>>>;
export function flatten(select?: (value: unknown) => unknown): OperatorFunction<unknown, unknown> {
  optional('select', select, checkFunction);
  const read = (value: unknown) => fromIterable((select ? select(value) : value) as IterableOrStream<unknown>);
  const readInTurn = mapOrdered(read, { concurrency: 1, window: 1 });
  // A stream may fail while it is queued behind another, so its error must be caught from the moment it arrives.
  const watchQueued = (value: unknown): void => {
    const either = toEither(value);
    if (either._tag === 'Right') captureEarlyEvents(either.right as object);
  };
  return (source) => source.pipe(tap(watchQueued), readInTurn);
}
