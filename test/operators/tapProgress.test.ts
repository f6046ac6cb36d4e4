import { left, right } from 'fp-ts/lib/Either.js';
import { tapProgress } from 'rxjs-sluice';
import { describe, expect } from 'vitest';
import { marbleTest } from './support/marbles.js';

const values = { A: right('a'), L: left('no'), b: 'plain' };

describe('tapProgress', () => {
  marbleTest('reports at most every so often, only with news, and at the end', ({ cold, expectObservable, flush }) => {
    const reports = [];
    const source = '-A-L-b----------A---|';
    const report = (progress) => reports.push(progress);
    expectObservable(cold(source, values).pipe(tapProgress(report, { total: 6, every: 4 }))).toBe(source, values);
    flush();

    expect(reports.map(({ elapsed }) => elapsed)).toEqual([4, 8, 16, 20]);
    expect(reports[0]).toEqual({ succeeded: 1, failed: 1, total: 6, elapsed: 4, perSecond: 500, remaining: 8 });
  });

  for (const [end, source, subscription] of [
    ['an error', '-A#', undefined],
    ['an unsubscribe', '-A-', '--!'],
  ]) {
    marbleTest(`reports once at ${end}, and no time without a total`, ({ cold, expectObservable, flush }) => {
      const reports = [];
      expectObservable(cold(source, values).pipe(tapProgress((progress) => reports.push(progress))), subscription).toBe(
        source,
        values,
      );
      flush();

      expect(reports).toMatchObject([{ succeeded: 1, elapsed: 2, remaining: undefined }]);
    });
  }
});
