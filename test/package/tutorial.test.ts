// Follows the tutorial as a reader would: in an empty folder, with only the tarball and what the page shows.
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { beforeAll, expect, inject, test } from 'vitest';
import { read } from '../docs/compile.js';
import { outcomeOf, start } from '../examples/run-example.js';
import { run } from './run.js';

const tarball = inject('tarball');
const folder = join(dirname(inject('installedFrom').tarball), 'tutorial');
const blocks = (language: string) =>
  [...read('docs/tutorial.md').matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm'))].map(
    ([, text]) => text,
  );

const [shop, ...programs] = blocks('js');
const outputs = blocks('text');
const steps = programs.map((code, index) => ({ step: index + 1, code, printed: outputs[index] }));

beforeAll(async () => {
  mkdirSync(folder);
  copyFileSync(tarball, join(folder, basename(tarball)));
  await run(folder, 'bash', '-euc', blocks('sh')[0]);
  writeFileSync(join(folder, 'orders.csv'), blocks('csv')[0]);
  writeFileSync(join(folder, 'shop.mjs'), shop);
});

test('every step shows what it prints', () => {
  expect(steps.length).toBeGreaterThan(0);
  expect(outputs).toHaveLength(steps.length);
});

test.for(steps)('step $step prints what the tutorial shows', async ({ code, printed }) => {
  writeFileSync(join(folder, 'step.mjs'), code);
  const outcome = await outcomeOf(start(process.execPath, ['step.mjs'], { cwd: folder }));

  expect(outcome).toEqual({ exitCode: 0, stdout: printed, stderr: '' });
});
