import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import tsd from 'tsd';
import { beforeAll, expect, test } from 'vitest';

const root = resolve(import.meta.dirname, '../type-tests');
const testFiles = readdirSync(root, { recursive: true, encoding: 'utf8' }).filter((name) =>
  name.endsWith('.test-d.ts'),
);

let problems: { file: string; text: string }[];

// One compiler run serves every file.
beforeAll(async () => {
  // type-tests/ has its own package.json: the root's would have tsd demand that index.ts be published.
  const diagnostics = await tsd({ cwd: root, typingsFile: '../index.ts', testFiles });
  problems = diagnostics.map(({ fileName, line, column, message }) => ({
    file: resolve(root, fileName),
    text: `${fileName}:${line}:${column} ${message}`,
  }));
});

test.for(testFiles)('%s', (file) => {
  expect(problems.filter((problem) => problem.file === join(root, file)).map(({ text }) => text)).toEqual([]);
});

test("what the type tests import compiles under tsd's own TypeScript", () => {
  const tested = testFiles.map((file) => join(root, file));
  expect(problems.filter((problem) => !tested.includes(problem.file)).map(({ text }) => text)).toEqual([]);
});
