// The worker module of the threads suite.

export const double = (n: number): number => n * 2;

/** A few milliseconds of arithmetic. */
export function churn(seed: number): number {
  let state = seed;
  for (let step = 0; step < 2_000_000; step++) state = (Math.imul(state, 1_664_525) + 1_013_904_223) | 0;
  return state;
}
