// What a task costs on a thread. Every side keeps as many tasks in flight, and ends with its values in input order.
import assert from 'node:assert/strict';
import { availableParallelism } from 'node:os';
import { Piscina } from 'piscina';
import { firstValueFrom, from, toArray } from 'rxjs';
import { mapOrdered, rights } from 'rxjs-sluice';
import { createThreads } from 'rxjs-sluice/threads';
import { nanosecondsPerItem } from '../measure.js';
import { defineSuite } from '../suite.js';
import * as tasks from '../thread-tasks.js';

type Name = keyof typeof tasks;

const url = new URL('../thread-tasks.js', import.meta.url);
const size = availableParallelism();
const concurrency = 4 * size;
const items = { double: 10_000, churn: 40 * size };

async function measure(name: Name, pass: (inputs: number[]) => Promise<number[]>): Promise<number> {
  const inputs = Array.from({ length: items[name] }, (_, n) => n);
  const expected = inputs.map(tasks[name]);
  const check = (values: number[]): void => assert.deepEqual(values, expected);
  return nanosecondsPerItem(inputs.length, () => pass(inputs), check);
}

const onThreads = (name: Name) => () => {
  const threads = createThreads<typeof tasks>(url, { min: size, max: size });
  return measure(name, (inputs) =>
    firstValueFrom(from(inputs).pipe(mapOrdered(threads.task(name), concurrency), rights(), toArray())),
  ).finally(() => threads.close());
};

const onPiscina = (name: Name) => () => {
  const piscina = new Piscina<number, number>({ filename: url.href, name, minThreads: size, maxThreads: size });
  return measure(name, async (inputs) => {
    const values = new Array<number>(inputs.length);
    const entries = inputs.entries();
    const lane = async (): Promise<void> => {
      for (const [index, input] of entries) values[index] = await piscina.run(input);
    };
    await Promise.all(Array.from({ length: concurrency }, lane));
    return values;
  }).finally(() => piscina.destroy());
};

export const suite = defineSuite({
  title: `Trivial and CPU-bound tasks on ${size} threads, ${concurrency} in flight`,
  unit: 'ns per task',
  sides: {
    'trivial, threads': onThreads('double'),
    'trivial, piscina': onPiscina('double'),
    'CPU-bound, threads': onThreads('churn'),
    'CPU-bound, piscina': onPiscina('churn'),
    'CPU-bound, main thread': () => measure('churn', async (inputs) => inputs.map(tasks.churn)),
  },
  comparisons: [
    { ours: 'trivial, threads', peer: 'trivial, piscina', atMost: 1.15 },
    { ours: 'CPU-bound, threads', peer: 'CPU-bound, piscina', atMost: 1.15 },
    { ours: 'CPU-bound, threads', peer: 'CPU-bound, main thread' },
    { ours: 'CPU-bound, piscina', peer: 'CPU-bound, main thread' },
  ],
});
