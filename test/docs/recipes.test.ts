import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import * as rxjs from 'rxjs';
import ts from 'typescript';
import { expect, test, vi } from 'vitest';
import * as sluice from '../../index.js';
import { outcomeOf, start } from '../examples/run-example.js';
import { blocksOf, root } from './compile.js';

const compilerOptions = { module: ts.ModuleKind.ES2022, target: ts.ScriptTarget.ES2022 };
const library = JSON.stringify(pathToFileURL(join(root, 'index.ts')));

function run(code) {
  const program = ts.transpile(code.replace("'rxjs-sluice'", library), compilerOptions);
  return outcomeOf(start(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', program]));
}

test.for(blocksOf('docs/recipes.md'))('the recipe at line $line prints its closing comment', async ({ code }) => {
  const printed = /\n\n((?:\/\/ .*\n)+)$/.exec(code)?.[1]?.replaceAll(/^\/\/ /gm, '');

  expect(await run(code)).toEqual({ exitCode: 0, stdout: printed, stderr: '' });
});

const needsVitest = ({ code }) => code.includes("from 'vitest'");
const testingBlocks = blocksOf('docs/testing.md');

test.for(testingBlocks.filter((block) => !needsVitest(block)))(
  'the marble test at line $line passes',
  async ({ code }) => {
    expect(await run(code)).toEqual({ exitCode: 0, stdout: '', stderr: '' });
  },
);

// Each registers its own test.
for (const { code } of testingBlocks.filter(needsVitest)) {
  const program = ts.transpile(code, { ...compilerOptions, module: ts.ModuleKind.CommonJS });
  const modules = { rxjs, 'rxjs-sluice': sluice, vitest: { expect, test, vi } };
  new Function('exports', 'require', program)({}, (specifier) => modules[specifier]);
}
