import { createRequire } from 'node:module';
import { expect, inject, test } from 'vitest';
import { node } from './run.js';

const folder = inject('installedFrom').tarball;

test.for([
  ['esm', 'cjs'],
  ['cjs', 'esm'],
] as const)("the %s build's source is paused by the %s build's mapper, which knows its SKIP", async (builds) => {
  const { separate, exported, values, read } = JSON.parse(await node(folder, 'both-builds.mjs', ...builds));

  expect(separate).toBe(true);
  expect(exported.cjs).toEqual(exported.esm);
  expect(values).toEqual([0, 2, 3, 4, 5, 6, 7]);
  expect(read).toBeLessThanOrEqual(8 + 4); // the inputs that ended, and the window
});

test("one build's mapper can abort a task on the other's pool", async () => {
  expect((await node(folder, 'other-pool.mjs')).trim()).toBe('TimedOut');
});

test('10 million items from an async generator go through mapOrdered with a flat heap', async () => {
  const { count, heap } = JSON.parse(await node(folder, '--expose-gc', '--max-old-space-size=64', 'long-stream.mjs'));

  expect(count).toBe(10_000_000);
  expect(heap).toHaveLength(10);
  // Keeping one byte an item would add 9 MB.
  expect(Math.max(...heap) - heap[0]).toBeLessThan(1_000_000);
});

test('a pool of another version is refused', async () => {
  const { createPool, mapConcurrent } = await import('../../index.js');
  const installed = createRequire(`${folder}/`)('rxjs-sluice');

  expect(() => installed.mapConcurrent(String, { pool: createPool() })).toThrow("from this version's createPool");
  expect(() => mapConcurrent(String, { pool: installed.createPool() })).toThrow("from this version's createPool");
});
