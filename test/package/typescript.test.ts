import { cp, mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, inject, test } from 'vitest';
import { blocksOf } from '../docs/compile.js';
import { integrations } from '../support/entries.js';
import { node, root, run } from './run.js';

async function projectWith(name: string, ...packages: string[]) {
  const folder = join(dirname(inject('installedFrom').tarball), name);
  await mkdir(folder);
  await writeFile(join(folder, 'package.json'), '{}\n');
  await run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', inject('tarball'), ...packages);
  return folder;
}

const both = [true, false];
const settings = both.flatMap((dom) => both.flatMap((strict) => both.map((skip) => ({ dom, strict, skip }))));

// Neither of these versions of Node's types declares a global `ReadableStream`.
describe.for([
  { typescript: '5.0.2', nodeTypes: '18.16.0' },
  { typescript: '5.9', nodeTypes: '16.18.126' },
])('TypeScript $typescript with @types/node $nodeTypes', ({ typescript, nodeTypes }) => {
  let folder: string;

  beforeAll(async () => {
    folder = await projectWith(`typescript-${typescript}`, `typescript@${typescript}`, `@types/node@${nodeTypes}`);
    await writeFile(join(folder, 'readme.mts'), blocksOf('README.md')[0].code);
    await cp(join(import.meta.dirname, 'programs/typical.ts'), join(folder, 'typical.mts'));
    await cp(join(import.meta.dirname, 'programs/typical.ts'), join(folder, 'typical.cts'));
    // The metrics entry takes a `Meter`, so its types need the package that declares that.
    const entries = integrations.filter((name) => name !== 'otel');
    await writeFile(join(folder, 'entries.mts'), entries.map((name) => `import 'rxjs-sluice/${name}';\n`).join(''));
  });

  test.for(settings)('compiles typical programs: DOM $dom, strict $strict, skipLibCheck $skip', async (setting) => {
    const flags = ['--noEmit', '--module', 'node16', '--target', 'es2020', '--types', 'node', '--skipDefaultLibCheck'];
    flags.push('--lib', setting.dom ? 'es2020,dom' : 'es2020');
    flags.push('--strict', `${setting.strict}`, '--skipLibCheck', `${setting.skip}`);
    const files = ['readme.mts', 'typical.mts', 'typical.cts', 'entries.mts'];

    expect(await node(folder, 'node_modules/typescript/bin/tsc', ...flags, ...files)).toBe('');
  });
});

test('TypeScript 5.0 infers all that the type tests ask for', async () => {
  // This version of tsd is built on TypeScript 5.0.
  const folder = await projectWith('type-tests-5.0', 'tsd@0.28.1', '@types/node@18.16.0');
  const tests = join(folder, 'type-tests');
  await cp(join(root, 'type-tests'), tests, { recursive: true });
  const files = (await readdir(tests)).filter((name) => name.endsWith('.test-d.ts'));
  for (const file of files) {
    const source = await readFile(join(tests, file), 'utf8');
    await writeFile(
      join(tests, file),
      source.replaceAll(/'\.\.(?:\/integrations(\/\w+))?\/index\.js'/g, "'rxjs-sluice$1'"),
    );
  }
  const compilerOptions = { module: 'node16', moduleResolution: 'node16', target: 'es2022', lib: ['es2022', 'dom'] };
  await writeFile(join(tests, 'package.json'), JSON.stringify({ type: 'module', tsd: { compilerOptions } }));

  const flags = ['--typings', 'inferred.ts', ...files.flatMap((file) => ['--files', file])];
  expect(await node(tests, '../node_modules/tsd/dist/cli.js', ...flags)).toBe('');
});
