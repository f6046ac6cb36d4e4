import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import tsd from 'tsd';
import { beforeAll, expect, test } from 'vitest';

const root = resolve(import.meta.dirname, '..');
const testFiles = readdirSync(join(root, 'type-tests'), { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.test-d.ts'))
  .map((name) => join('type-tests', name));

let problems: { file: string; text: string }[];

// One compiler run serves every file.
beforeAll(async () => {
  const diagnostics = await tsd({ cwd: root, typingsFile: 'index.ts', testFiles });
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
