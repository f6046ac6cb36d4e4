import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Database from 'libsql';
import { expect, onTestFinished, test } from 'vitest';
import { importOrders } from '../../examples/csv-import/import.js';
import { openApi } from '../../examples/csv-import/server.js';
import { outcomeOf, start } from './run-example.js';

async function newFolder() {
  const folder = await mkdtemp(join(tmpdir(), 'csv-test-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  return folder;
}

async function written(databaseFile: string, failuresFile: string) {
  const database = new Database(databaseFile);
  const saved = database.prepare('SELECT * FROM orders ORDER BY rowid').raw().all();
  database.close();
  const lines = (await readFile(failuresFile, 'utf8')).split('\n').slice(0, -1);
  return { saved, failures: lines.map((line) => JSON.parse(line)) };
}

async function importText(csv: string | undefined) {
  const folder = await newFolder();
  const [csvFile, databaseFile, failuresFile] = ['in.csv', 'out.db', 'failures'].map((name) => join(folder, name));
  if (csv !== undefined) await writeFile(csvFile, csv);
  const api = await openApi();
  onTestFinished(() => void api.close());
  await importOrders({ csvFile, databaseFile, failuresFile, api: api.url, onProgress: () => {} });
  return written(databaseFile, failuresFile);
}

test('the example saves the good rows, lists the others, and fills its bar', async () => {
  const env = { ...process.env, TMPDIR: await newFolder() };
  const { exitCode, stdout, stderr } = await outcomeOf(
    start('npm', ['run', '--silent', 'example:csv', '--', '200'], { env }),
  );
  const [, databaseFile, failuresFile] = /^Orders: (.*)\nFailures: (.*)\n$/.exec(stdout)!;
  const { saved, failures } = await written(databaseFile, failuresFile);

  expect(exitCode).toBe(0);
  expect(stderr).toContain('200/200, 3 failed, 0 s left');
  expect(saved).toHaveLength(197);
  expect(failures).toEqual([
    { line: 5, reason: expect.stringContaining('Input 3 failed after 1 attempt: HttpError: HTTP 404') },
    { line: 101, reason: 'Input 99 failed after 1 attempt: cents is not a whole number' },
    { line: 201, reason: 'Input 199 failed after 1 attempt: duplicate id' },
  ]);
});

test('a 503, a dropped connection and a request that hangs are all retried', async () => {
  expect(await importText('id,customer,cents\na,3,10\nb,77,20\nc,2345,30\n')).toEqual({
    saved: [
      ['a', '3', 10, 'Norway'],
      ['b', '77', 20, 'Kenya'],
      ['c', '2345', 30, 'Kenya'],
    ],
    failures: [],
  });
});

test('rows with too few or too many fields fail alone, and lines count blanks and quoted line breaks', async () => {
  const { saved, failures } = await importText('id,customer,cents\n"a\nb",1,10\n\nc,1\n,1,5\nd,1,1,250\ne,2,7\n');

  expect(saved.map(([id]) => id)).toEqual(['a\nb', 'e']);
  expect(failures).toEqual([
    { line: 5, reason: expect.stringContaining('wrong number of fields') },
    { line: 6, reason: expect.stringContaining('no id') },
    { line: 7, reason: expect.stringContaining('wrong number of fields') },
  ]);
});

test('a file that is missing, or is not CSV, rejects', async () => {
  await expect(importText(undefined)).rejects.toMatchObject({ code: 'ENOENT' });
  await expect(importText('id,customer,cents\n"a,1,10\n')).rejects.toMatchObject({ code: 'CSV_QUOTE_NOT_CLOSED' });
});
