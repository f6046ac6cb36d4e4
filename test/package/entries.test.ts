import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { entries, integrations } from '../support/entries.js';
import { node } from './run.js';

const folder = inject('installedFrom').tarball;

test('package.json lists every integration, and nothing else', () => {
  const { exports, typesVersions } = JSON.parse(
    readFileSync(join(folder, 'node_modules/rxjs-sluice/package.json'), 'utf8'),
  );

  expect(Object.keys(exports).sort()).toEqual(['.', './package.json', ...integrations.map((n) => `./${n}`)].sort());
  expect(typesVersions['*']).toEqual(
    Object.fromEntries(integrations.map((name) => [name, [`./dist/cjs/integrations/${name}/index.d.ts`]])),
  );
});

test.for(entries)('$specifier loads in both builds without any optional peer', async ({ specifier, source }) => {
  const names = Object.keys(await import(source)).sort();
  // The flag keeps `require` from falling back on the ES module build.
  const output = await node(folder, '--no-experimental-require-module', 'exports-of.mjs', specifier);

  expect(JSON.parse(output)).toEqual({ esm: names, cjs: names });
});
