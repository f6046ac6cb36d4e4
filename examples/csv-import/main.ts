// npm run example:csv -- [rows]
//
// Makes a CSV file of orders in a new temporary folder, and imports it: each order gets its customer's country from a
// flaky API, and goes to SQLite in a batch. Rows that fail are listed in a file. import.ts has the pipeline.
import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SingleBar } from 'cli-progress';
import { importOrders } from './import.js';
import { writeSample } from './sample.js';
import { openApi } from './server.js';

const total = Number(process.argv[2] ?? 10_000);
if (!Number.isSafeInteger(total) || total < 1) {
  console.error('Usage: npm run example:csv -- [rows]');
  process.exit(2);
}

const folder = await mkdtemp(join(tmpdir(), 'csv-import-'));
const files = {
  csvFile: join(folder, 'orders.csv'),
  databaseFile: join(folder, 'orders.db'),
  failuresFile: join(folder, 'failures.jsonl'),
};
await writeSample(files.csvFile, total);
const api = await openApi();

const bar = new SingleBar({ format: '{bar} {value}/{total}, {failed} failed, {seconds} s left', noTTYOutput: true });
bar.start(total, 0, { failed: 0, seconds: '?' });
try {
  await importOrders({
    ...files,
    api: api.url,
    total,
    onProgress: ({ succeeded, failed, remaining }) =>
      bar.update(succeeded + failed, { failed, seconds: remaining === undefined ? '?' : Math.ceil(remaining / 1_000) }),
  });
} finally {
  bar.stop();
  api.close();
}
console.log(`Orders: ${files.databaseFile}\nFailures: ${files.failuresFile}`);
