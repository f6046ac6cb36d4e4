import { expect, it } from 'vitest';
import { search } from '../../properties/search.js';
import { useVirtualTime } from '../../support/time.js';
import { Dice } from './dice.js';
import { drawJam, drawMixture, drawOutage, drawWell } from './draw.js';
import { checkLaws, checkOutage, checkWell, type Fault } from './oracle.js';
import { print, reduce } from './reduce.js';

useVirtualTime();

/** How many failing seeds of each kind are reduced and printed. One kind of fault can have several causes. */
const SHOWN = Number(process.env.SHOWN ?? 1);

// For a long run: `RUNS=20000 npm test -- test/pool/combined`. To repeat one seed: `SEED=123 RUNS=1`.
it.for([
  ['keeps every limit, ends every input once and never hangs', drawMixture, checkLaws],
  ['gets past a barrier that meets retries on a full key', drawJam, checkLaws],
  ['loses no more inputs in an outage for having a feature', drawOutage, checkOutage],
  ['gives the same results from a well backend with a feature as without', drawWell, checkWell],
] as const)(
  '%s, in any combination of features',
  { timeout: 120_000 + 50 * search.numRuns },
  async ([, draw, check]) => {
    const failures: (Fault & { seed: number })[] = [];
    for (let seed = search.seed; seed < search.seed + search.numRuns; seed++) {
      const fault = await check(draw(new Dice(seed)));
      if (fault) failures.push({ ...fault, seed });
    }

    const reports: string[] = [];
    for (const kind of new Set(failures.map((failure) => failure.kind))) {
      const seeds = failures.filter((failure) => failure.kind === kind).map(({ seed }) => seed);
      reports.push(`${kind} (${seeds.length} of ${search.numRuns} seeds)`);
      for (const seed of seeds.slice(0, SHOWN)) {
        const { script, fault } = await reduce(draw(new Dice(seed)), { kind }, check);
        reports.push(` SEED=${seed} ${fault.detail ?? ''}\n${print(script)}`);
      }
    }
    if (reports.length > 0) expect.fail(`\n${reports.join('\n')}`);
  },
);
