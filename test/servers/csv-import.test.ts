import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { importOrders } from '../../examples/csv-import/import.js';
import { writeSample } from '../../examples/csv-import/sample.js';
import { openApi } from '../../examples/csv-import/server.js';

const ROWS = 3_000;

/** On the heap and in buffers. What `fetch` has left is freed by finalizers, which run after a collection. */
async function liveBytes(): Promise<number> {
  globalThis.gc!();
  await setTimeout(20);
  globalThis.gc!();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** What was alive at the start, and after each tenth of the file. */
async function sizesOf(rows: number): Promise<number[]> {
  const folder = await mkdtemp(join(tmpdir(), 'csv-memory-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  const [csvFile, databaseFile, failuresFile] = ['in.csv', 'out.db', 'failures'].map((name) => join(folder, name));
  await writeSample(csvFile, rows);
  const api = await openApi();
  onTestFinished(() => void api.close());

  const sizes: Promise<number>[] = [];
  let saved = 0;
  await importOrders({
    csvFile,
    databaseFile,
    failuresFile,
    api: api.url,
    onProgress({ succeeded }) {
      saved = succeeded;
      if (succeeded >= (sizes.length * rows) / 10) sizes.push(liveBytes());
    },
  });

  expect(saved).toBe(rows * 0.996);
  return Promise.all(sizes);
}

const median = (sizes: number[]) => sizes.toSorted((a, b) => a - b)[sizes.length >> 1];

test('the CSV import needs no more memory for ten times the rows', { timeout: 400_000 }, async () => {
  const few = await sizesOf(ROWS);
  const many = await sizesOf(10 * ROWS);

  // One sample can be 3 MB above its neighbours, so no single one decides.
  expect(median(many) - median(few)).toBeLessThan(3_500_000);
  expect(Math.min(...many.slice(-3)) - Math.min(...many.slice(1, 4))).toBeLessThan(1_500_000);
});
