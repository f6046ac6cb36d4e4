import { left, right } from 'fp-ts/lib/Either.js';

/** `'error'` is what `#` raises in a marble diagram. */
export const thrown = (cause: unknown = 'error') => ({ _tag: 'Thrown', cause });
export const timedOut = (timeout: number) => ({ _tag: 'TimedOut', timeout });
export const cancelled = (reason: unknown) => ({ _tag: 'Cancelled', reason });
export const rejected = (reason: string) => ({ _tag: 'Rejected', reason });
export const superseded = { _tag: 'Superseded' };

/** The Left that a mapper emits for a failed input. */
export const failed = (input: unknown, index: number, attempts: number, error: unknown) =>
  left({ input, index, attempts, error });

/** Marble values in which a capital is the Right of its small letter: `A` is `right('a')`. */
export const results = (others: Record<string, unknown> = {}): Record<string, unknown> => ({
  ...Object.fromEntries([...'abcdefgh'].map((letter) => [letter.toUpperCase(), right(letter)])),
  ...others,
});
