// The workload of the outage and the slow tail: every input is sent to a backend, and those that fail are left out.
import assert from 'node:assert/strict';
import type { IPolicy } from 'cockatiel';
import pMap, { pMapSkip } from 'p-map';
import { type Backend, type Behaviour, withBackend } from './backend.js';
import type { Reading } from './suite.js';
import { concurrency } from './workload.js';

export const inputs = Array.from({ length: 2_000 }, (_, n) => n);

export type Pass = (call: Backend['call']) => Promise<number[]>;

/** Each input gets a signal, or `fetch` piles its listeners on the one that cockatiel shares. */
export const pMapWith =
  (policy: IPolicy): Pass =>
  (call) =>
    pMap(
      inputs,
      (n) =>
        policy
          .execute((context) => call(n, context), new AbortController().signal)
          .catch((): typeof pMapSkip => pMapSkip),
      {
        concurrency,
      },
    );

/** A side that times one pass, and counts what it lost and what it asked of the backend. */
export const against = (behaviour: Behaviour, pass: Pass) => (): Promise<Reading> =>
  withBackend(behaviour, async ({ call, tally }) => {
    const firstCalled = new Map<number, number>();
    const latencies = new Map<number, number>();
    const start = performance.now();
    const values = await pass(async (n, context) => {
      if (!firstCalled.has(n)) firstCalled.set(n, performance.now());
      const value = await call(n, context);
      if (!latencies.has(n)) latencies.set(n, performance.now() - firstCalled.get(n)!);
      return value;
    });
    const figure = performance.now() - start;
    assert.deepEqual(
      values,
      inputs.filter((n) => latencies.has(n)),
    );

    const { calls, refused } = await tally();
    const sorted = [...latencies.values()].sort((a, b) => a - b);
    const details: Record<string, number> = { 'Inputs lost': inputs.length - values.length, 'Calls made': calls };
    if (behaviour.outage) details['Calls while down'] = refused;
    if (behaviour.slow) details['99th percentile, ms'] = sorted[Math.ceil(sorted.length * 0.99) - 1] ?? NaN;
    return { figure, details };
  });
