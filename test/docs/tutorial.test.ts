import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { outcomeOf, start } from '../examples/run-example.js';
import { blocksOf, read, root } from './compile.js';

const page = 'docs/tutorial.md';
const compilerOptions = { module: ts.ModuleKind.ES2022, target: ts.ScriptTarget.ES2022 };
const library = JSON.stringify(pathToFileURL(join(root, 'index.ts')));

const outputs = [...read(page).matchAll(/^```text\n([^]*?)^```/gm)].map((match) => match[1]);
const steps = blocksOf(page).map(({ code }, index) => ({ step: index + 1, code, printed: outputs[index] }));

test('every step shows what it prints', () => {
  expect(steps.length).toBeGreaterThan(0);
  expect(outputs).toHaveLength(steps.length);
});

test.for(steps)('step $step prints what the tutorial shows', async ({ code, printed }) => {
  const program = ts.transpile(code.replaceAll("'rxjs-sluice'", library), compilerOptions);
  const outcome = await outcomeOf(start(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', program]));
  const stdout = outcome.stdout.replaceAll(/127\.0\.0\.1:\d+/g, '127.0.0.1:4000');

  expect({ ...outcome, stdout }).toEqual({ exitCode: 0, stdout: printed, stderr: '' });
});
