import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { allCases, promiseTasks, slowTasks } from './cases.js';
import { mappers } from './mappers.js';
import { pairwise } from './pairwise.js';
import type { Case } from './run.js';
import { sampleOf, scales } from './sample.js';
import { sourceKinds } from './sources.js';

const pairsIn = (cases: readonly Case[]) =>
  new Set(
    cases.flatMap(({ mapper, task, source }) => [
      `${mapper.name}, ${task.name} task`,
      `${mapper.name}, ${source.name} source`,
      `${task.name} task, ${source.name} source`,
    ]),
  );

describe('the pairwise matrix', () => {
  it.for([
    ['every case', () => true],
    ['slow tasks', slowTasks],
    ['promise tasks', promiseTasks],
  ] as const)('has every pair of mapper, task and source among %s', ([, only]) => {
    const cases = allCases.filter(only);

    expect(pairsIn(pairwise(cases))).toEqual(pairsIn(cases));
  });

  it('has every pair that is left by any filter, and no case that the filter took out', () => {
    const property = fc.property(fc.subarray(allCases), (cases) => {
      const picked = pairwise(cases);
      expect(pairsIn(picked)).toEqual(pairsIn(cases));
      expect(picked).toEqual(cases.filter((which) => picked.includes(which)));
    });
    fc.assert(property, { seed: 1 });
  });

  it('is no larger than it must be, with a case for each mapper and source', () => {
    expect(pairwise(allCases)).toHaveLength(mappers.length * sourceKinds.length);
  });
});

it('nothing is left out in a folder that `npm run test:slow` does not run', () => {
  expect([sampleOf(allCases).length, scales]).toEqual([allCases.length, [1, 1_000]]);
});
