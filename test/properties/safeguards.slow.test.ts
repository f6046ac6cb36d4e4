// Law 14 for the breaker, the hedge and the adaptive limit: each is run on against off, on a backend that is well.
import { adaptive, circuitBreaker, createHedge } from 'rxjs-sluice';
import { describe, expect, it } from 'vitest';
import { runBatch, seeded, timings } from '../support/backend.js';
import { range } from '../support/sources.js';

/** Inputs that always fail, scattered at random. Five in a row would look like an outage, and have their own test. */
function badShare(share: number, seed: number) {
  const random = seeded(seed);
  let run = 0;
  const bad = range(10_000).map(() => (run = random() < share && run < 4 ? run + 1 : 0) > 0);
  return (n: number) => bad[n];
}

/** Every kind of load at one concurrency. */
const loadsAt = (concurrency: number) =>
  [0, 1, 3, 6, 10].flatMap((retries) =>
    [true, false].flatMap((ordered) =>
      Object.keys(timings).map((timing, place) => {
        const seed = 1_000 * concurrency + 10 * retries + 5 * +ordered + place;
        const share = [0.02, 0.05, 0.1][seed % 3];
        return { concurrency, retries, ordered, timing, share, seed, isBad: badShare(share, seed) };
      }),
    ),
  );

/** A hedge and an adaptive limit take their first rounds to learn, and a round is as long as the limit. */
const lengthened = (load) => ({ ...load, length: Math.max(600, 150 * load.concurrency) });

const inOrder = ({ succeeded }, ordered: boolean) => (ordered ? succeeded : succeeded.toSorted((a, b) => a - b));

function expectHarmless(load, safeguard, slack: number) {
  const [on, off] = [runBatch({ ...load, ...safeguard }), runBatch(load)];
  const name = JSON.stringify(load);

  expect(inOrder(on, load.ordered), name).toEqual(inOrder(off, load.ordered));
  expect(on.peak, name).toBeLessThanOrEqual(load.concurrency);
  expect(on.took, name).toBeLessThanOrEqual(1.2 * off.took + slack);
}

describe.for([2, 3, 5, 16, 64])('at a concurrency of %i', (concurrency) => {
  it.for(['wait', 'reject'])('a breaker that would %s leaves a healthy backend alone', (whenOpen) => {
    // When the very last input is bad, nothing is left to check with, which costs the first three cooldowns.
    for (const load of loadsAt(concurrency)) expectHarmless(load, { breaker: circuitBreaker({ whenOpen }) }, 7_000);
  });

  it('a breaker loses only what an outage must cost', () => {
    for (const load of loadsAt(concurrency)) {
      const { lost, took } = runBatch({ ...load, outage: 30_000, breaker: circuitBreaker() });
      // Without retries, the calls in flight are lost, and those that replace them until it opens, and five probes.
      // With a few, an input can spend them all on the four failures that come before it opens.
      const most = load.retries === 0 ? 2 * concurrency + 9 : load.retries < 4 ? 4 : 0;

      expect([took < Infinity, Math.max(lost, most)], JSON.stringify(load)).toEqual([true, most]);
    }
  });

  it('a hedge leaves a healthy backend alone', () => {
    // It learns that hedging a bad input is useless only when the first such call has failed, which takes a second.
    for (const load of loadsAt(concurrency)) expectHarmless(lengthened(load), { hedge: createHedge() }, 1_000);
  });

  it('an adaptive limit leaves a healthy backend alone', () => {
    const limit = adaptive({ initial: concurrency, max: concurrency });
    for (const load of loadsAt(concurrency).filter(({ retries }) => retries < 6)) {
      expectHarmless(lengthened(load), { limit }, 0);
    }
  });
});
