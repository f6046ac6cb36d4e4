import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { beforeAll, describe, expect, inject, test } from 'vitest';
import { node, root } from './run.js';
import { transpile } from './transpile.js';

const pipeline = /^```ts\n(.*?)^```$/ms.exec(readFileSync(join(root, 'README.md'), 'utf8'))?.[1] ?? '';

/** The same program with `require` calls, inside an async function because it may await at the top level. */
function toCommonJs(source: string) {
  return `(async () => {\n${transpile(source, ts.ModuleKind.CommonJS)}\n})();`;
}

let expected: string;

// What it prints when run on the library's source, which the other tests cover.
beforeAll(async () => {
  expect(pipeline).toContain("from 'rxjs-sluice'");
  const file = join(inject('installedFrom').tarball, 'readme-on-source.mts');
  writeFileSync(file, pipeline.replace("'rxjs-sluice'", JSON.stringify(join(root, 'index.ts'))));
  expected = await node(root, '--import', 'tsx', file);
  expect(expected).not.toBe('');
});

describe.for(['tarball', 'git'] as const)("installed from %s, the README's first pipeline", (source) => {
  const folder = inject('installedFrom')[source];

  test('runs as an ES module', async () => {
    writeFileSync(join(folder, 'readme.mjs'), transpile(pipeline));
    expect(await node(folder, 'readme.mjs')).toBe(expected);
  });

  test('runs as CommonJS', async () => {
    writeFileSync(join(folder, 'readme.cjs'), toCommonJs(pipeline));
    // The flag keeps `require` from falling back on the ES module build.
    expect(await node(folder, '--no-experimental-require-module', 'readme.cjs')).toBe(expected);
  });
});
