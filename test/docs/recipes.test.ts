import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { format } from 'node:util';
import * as rxjs from 'rxjs';
import ts from 'typescript';
import { expect, onTestFinished, test, vi } from 'vitest';
import * as sluice from '../../index.js';
import { outcomeOf, start } from '../examples/run-example.js';
import { blocksOf, root } from './compile.js';

const compilerOptions = { module: ts.ModuleKind.ES2022, target: ts.ScriptTarget.ES2022 };
const library = JSON.stringify(pathToFileURL(join(root, 'index.ts')));

function run(code) {
  const program = ts.transpile(code.replace("'rxjs-sluice'", library), compilerOptions);
  return outcomeOf(start(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', program]));
}

const AsyncFunction = (async () => {}).constructor;
const asCommonJs = (code) => ts.transpile(code, { ...compilerOptions, module: ts.ModuleKind.CommonJS });
const modules = {
  rxjs,
  'rxjs-sluice': sluice,
  vitest: { expect, test, vi },
  // Fake timers do not replace this module.
  'node:timers/promises': { setTimeout: (ms, value) => new Promise((resolve) => setTimeout(resolve, ms, value)) },
};
const requireModule = (specifier) => modules[specifier];

/** What a recipe prints depends on the order of its timers, which a busy machine would change in real time. */
async function printedInVirtualTime(code) {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const printed = { log: '', error: '' };
  const printer =
    (kind) =>
    (...values) =>
      void (printed[kind] += `${format(...values)}\n`);
  const program = new AsyncFunction('exports', 'require', 'console', asCommonJs(code));
  const ended = program({}, requireModule, { log: printer('log'), error: printer('error') });
  await Promise.all([ended, vi.runAllTimersAsync()]);
  return printed;
}

test.for(blocksOf('docs/recipes.md'))('the recipe at line $line prints its closing comment', async ({ code }) => {
  const printed = /\n\n((?:\/\/ .*\n)+)$/.exec(code)?.[1]?.replaceAll(/^\/\/ /gm, '');

  expect(await printedInVirtualTime(code)).toEqual({ log: printed, error: '' });
});

test.for(blocksOf('docs/recipes.md'))('the recipe at line $line lets its process exit cleanly', async ({ code }) => {
  expect(await run(code)).toMatchObject({ exitCode: 0, stderr: '' });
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
  new Function('exports', 'require', asCommonJs(code))({}, requireModule);
}
