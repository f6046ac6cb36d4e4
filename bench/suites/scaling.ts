// Whether an item costs more when ten times as many inputs, keys or values are held at once.
import assert from 'node:assert/strict';
import { count, lastValueFrom, type Observable, of, range } from 'rxjs';
import { createChannel, expandUnique, mapBatched, oncePerKey, releaseAt, rights, serialPerKey } from 'rxjs-sluice';
import { median } from '../measure.js';
import { defineSuite } from '../suite.js';

const self = (n: number): number => n;
const echo = <A>(value: A): Promise<A> => Promise.resolve(value);
/** A permutation of 0 to `items` - 1, since the factor is prime. */
const scatter = (n: number, items: number): number => (n * 7919) % items;

// `range` cannot pause and the tasks are async, so all inputs are queued before the first ends.
const subjects: Record<string, (items: number) => Observable<unknown>> = {
  serialPerKey: (items) => range(items).pipe(serialPerKey(self, echo), rights()),
  oncePerKey: (items) => range(items).pipe(oncePerKey(self, echo, { cache: { max: Infinity } }), rights()),
  expandUnique: (items) =>
    of(0).pipe(
      expandUnique(self, (n, context) => {
        for (const child of [2 * n + 1, 2 * n + 2]) context.add(child % items);
        return echo(n);
      }),
      rights(),
    ),
  mapBatched: (items) => range(items).pipe(mapBatched(echo<number[]>, { size: 100 }), rights()),
  // Every time is long past, so all are held until the first timer and none is waited for.
  releaseAt: (items) => range(items).pipe(releaseAt((n: number) => scatter(n, items), { key: self })),
  'priority channel': (items) => {
    const channel = createChannel<number>({ capacity: items, order: (a, b) => a - b });
    for (let n = 0; n < items; n++) channel.trySend(scatter(n, items));
    channel.close();
    return channel.values$;
  },
};

type Subject = (typeof subjects)[string];

async function pass(subject: Subject, items: number): Promise<number> {
  const start = performance.now();
  const seen = await lastValueFrom(subject(items).pipe(count()));
  const elapsed = performance.now() - start;
  assert.equal(seen, items);
  return (elapsed * 1e6) / items;
}

const side = (subject: Subject, items: number, passes: number) => async (): Promise<number> => {
  for (let done = 0; done < 4; done++) await pass(subject, 25_000);
  const figures: number[] = [];
  while (figures.length < passes) figures.push(await pass(subject, items));
  return median(figures);
};

export const suite = defineSuite({
  title: 'Keyed, batched and scheduled work at ten times the size',
  unit: 'ns per item',
  sides: Object.fromEntries(
    Object.entries(subjects).flatMap(([name, subject]) => [
      [`${name} 100,000`, side(subject, 100_000, 3)],
      [`${name} 1,000,000`, side(subject, 1_000_000, 1)],
    ]),
  ),
  comparisons: Object.keys(subjects).map((name) => ({ ours: `${name} 1,000,000`, peer: `${name} 100,000`, atMost: 3 })),
});
