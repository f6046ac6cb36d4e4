import { left } from 'fp-ts/lib/Either.js';
import { merge, pipe, switchMap } from 'rxjs';
import { createPool, retryBackoff, withPool } from 'rxjs-sluice';
import { describe } from 'vitest';
import { checklist } from './support/checklist.js';
import { marbleTest } from './support/marbles.js';
import { results, thrown } from './support/results.js';

const rejected = (reason) => left({ _tag: 'Rejected', reason });

describe('withPool', () => {
  checklist<string>(withPool(createPool()), { input: String, onError: left(thrown()) });

  marbleTest('subscribes when a slot is free, by priority', ({ cold, expectObservable, expectSubscriptions }) => {
    const pool = createPool({ concurrency: 1 });
    const [first, last, urgent] = [cold('-a|'), cold('-c|'), cold('-b|')];
    const all = merge(
      first.pipe(withPool(pool)),
      last.pipe(withPool(pool)),
      urgent.pipe(withPool(pool, { priority: 1 })),
    );

    expectObservable(all).toBe('                    -A-B-C|', results());
    expectSubscriptions(urgent.subscriptions).toBe('--^-!');
    expectSubscriptions(last.subscriptions).toBe('  ----^-!');
  });

  marbleTest('frees the slot on unsubscribe', ({ cold, expectObservable }) => {
    const pooled = cold('---a|').pipe(withPool(createPool({ concurrency: 1 })));

    expectObservable(cold('xx|').pipe(switchMap(() => pooled))).toBe('----A|', results());
  });

  marbleTest('is rejected after maxWait', ({ cold, expectObservable, expectSubscriptions }) => {
    const pool = createPool();
    const source = cold('a|');
    pool.pause();

    expectObservable(source.pipe(withPool(pool, { maxWait: 3 }))).toBe('---(x|)', { x: rejected('waited-too-long') });
    expectSubscriptions(source.subscriptions).toBe([]);
  });

  marbleTest('is rejected by a closed pool, and not retried', ({ cold, expectObservable }) => {
    const pool = createPool();
    void pool.close();

    expectObservable(cold('a|').pipe(pipe(withPool(pool), retryBackoff()))).toBe('(x|)', { x: rejected('closed') });
  });
});
