// The work, which does not know where it runs.
import type { Either } from 'fp-ts/lib/Either.js';

export function factorize(n: number): Either<string, number[]> {
  if (!Number.isSafeInteger(n) || n < 2) return { _tag: 'Left', left: 'not an integer above 1' };
  const factors: number[] = [];
  let rest = n;
  for (let divisor = 2; divisor * divisor <= rest; divisor++) {
    for (; rest % divisor === 0; rest /= divisor) factors.push(divisor);
  }
  return { _tag: 'Right', right: rest > 1 ? [...factors, rest] : factors };
}
