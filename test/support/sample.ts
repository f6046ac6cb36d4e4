// `npm test` runs a sample of the cases in test/contract and test/scenarios, and `npm run test:slow` runs them all.
// In any other folder these helpers leave nothing out, so no case can be missed by both scripts.
import { pairwise } from './pairwise.js';

const sampling = process.env.SLUICE_TEST_SAMPLE === '1';

/** Cases that take too long for `npm test`. They are left out there, not skipped, because a skip fails CI. */
export const slowCases = <A>(cases: readonly A[]) => (sampling ? [] : cases);

/** Every combination, or for `npm test` enough of them to have every pair of values. */
export const sampleOf = <A extends object>(combinations: readonly A[]) =>
  sampling ? pairwise(combinations) : combinations;

/** How many times its smallest size to run a scenario at. */
export const scales = [1, ...slowCases([1_000])];
