import { of } from 'rxjs';
import { createPool, expandUnique, mapConcurrent } from 'rxjs-sluice';
import { expect, it } from 'vitest';
import { trackedObjects } from '../support/leaks.js';

it('a pool keeps nothing of a mapper that has ended', async () => {
  const objects = trackedObjects();
  const pool = createPool();
  const runWith = (captured: { id: number }) =>
    void of(0)
      .pipe(mapConcurrent(() => captured.id, { pool }))
      .subscribe();
  runWith(objects.make(0));

  expect([await objects.retained(), pool.stats().succeeded]).toEqual([0, 1]);
});

it('expandUnique forgets its keys on unsubscribing, though a promise that never settles keeps it alive', async () => {
  const objects = trackedObjects();
  const resolvers: unknown[] = [];
  const stuck = new Promise((resolve) => resolvers.push(resolve));
  const keyOf = (n: number) => (n === 0 ? 'stuck' : objects.make(n));
  of(1, 2, 0)
    .pipe(expandUnique(keyOf, (n) => (n === 0 ? stuck : n)))
    .subscribe()
    .unsubscribe();

  expect([await objects.retained(), resolvers.length]).toEqual([0, 1]);
});
