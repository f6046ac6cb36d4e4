// Whether the length of a stream matters: an async generator through `mapOrdered`, into a sum.
import assert from 'node:assert/strict';
import { lastValueFrom, reduce } from 'rxjs';
import { fromIterable, mapOrdered, unwrap } from 'rxjs-sluice';
import { peakMebibytes } from '../measure.js';
import { defineSuite } from '../suite.js';
import { concurrency, generate, task } from '../workload.js';

/** Gives the nanoseconds per item. */
async function pass(length: number): Promise<number> {
  const start = performance.now();
  const sum$ = fromIterable(generate(length)).pipe(
    mapOrdered(task, concurrency),
    unwrap(),
    reduce((sum, value) => sum + value, 0),
  );
  assert.equal(await lastValueFrom(sum$), length * (length - 1));
  return ((performance.now() - start) * 1e6) / length;
}

const time = (length: number) => () => pass(1_000_000).then(() => pass(length));
const memory = (length: number) => () => pass(length).then(peakMebibytes);

export const suite = defineSuite({
  title: 'A stream of ten times the length',
  unit: 'ns per item, or peak MiB',
  sides: {
    'time, 1 million': time(1_000_000),
    'time, 10 million': time(10_000_000),
    'memory, 1 million': memory(1_000_000),
    'memory, 10 million': memory(10_000_000),
  },
  comparisons: [
    { ours: 'time, 10 million', peer: 'time, 1 million', atMost: 1.2 },
    { ours: 'memory, 10 million', peer: 'memory, 1 million', atMost: 1.1 },
  ],
});
