import type { Either, Left, Right } from 'fp-ts/lib/Either.js';

// fp-ts's Eithers are plain tagged objects. Building them here spares users its CommonJS-only runtime.

export type AnyEither = Either<unknown, unknown>;

export const right = <B>(value: B): Right<B> => ({ _tag: 'Right', right: value });

export const left = <E>(error: E): Left<E> => ({ _tag: 'Left', left: error });

export function isEither(value: unknown): value is AnyEither {
  if (typeof value !== 'object' || value === null) return false;
  const tag = (value as { _tag?: unknown })._tag;
  return tag === 'Right' ? 'right' in value : tag === 'Left' && 'left' in value;
}

/** An Either stays as it is; anything else becomes a Right. */
export const toEither = <L, A>(value: A | Either<L, A>): Either<L, A> => (isEither(value) ? value : right(value));
