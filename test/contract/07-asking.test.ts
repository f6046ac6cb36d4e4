import { map, Subject, timer } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { expandUnique, latestPerKey, serialPerKey } from '../../index.js';
import { advance, useVirtualTime } from '../support/time.js';

describe('law 7: an input that is sent while a function is asked about another stays behind it', () => {
  useVirtualTime();

  /** Sends 1, and 2 from within the first call of `ask`. */
  async function resultsOf(create) {
    const source = new Subject<number>();
    const results = [];
    const ask = (answer) => (n) => (n === 1 && source.next(2), answer ?? n);
    const task = (n) => timer(10).pipe(map(() => n));
    source.pipe(create(ask, task)).subscribe(({ right, left }) => results.push(right ?? left.error._tag));
    source.next(1);
    await advance(100);
    return results;
  }

  it.for([
    ['keyOf of serialPerKey', (ask, task) => serialPerKey(ask('k'), task), [1, 2]],
    ['timeout of serialPerKey', (ask, task) => serialPerKey(() => 'k', task, { timeout: ask(50) }), [1, 2]],
    ['keyOf of expandUnique', (ask, task) => expandUnique(ask(), task, 1), [1, 2]],
    ['keyOf of latestPerKey', (ask, task) => latestPerKey(ask('k'), task), [2]],
    ['keyOf, with maxWait', (ask, task) => serialPerKey(ask('k'), task, { maxWait: 5 }), ['Rejected', 1]],
  ])('%s', async ([, create, expected]) => {
    expect(await resultsOf(create)).toEqual(expected);
  });
});
