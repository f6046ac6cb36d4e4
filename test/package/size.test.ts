import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { expect, inject, test } from 'vitest';

async function sizeOf(names: string) {
  const { outputFiles } = await build({
    stdin: { contents: `export ${names} from 'rxjs-sluice'`, resolveDir: inject('installedFrom').tarball },
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    external: ['rxjs'],
    write: false,
  });
  return gzipSync(outputFiles[0].contents, { level: 9 }).length;
}

// Each ceiling is about a tenth above what was measured.
test.for([
  { names: '{ withTimeout }', ceiling: 2_700 },
  { names: '{ mapConcurrent }', ceiling: 15_000 },
  { names: '*', ceiling: 33_000 },
])('$names is at most $ceiling bytes', async ({ names, ceiling }) => {
  expect(await sizeOf(names)).toBeLessThanOrEqual(ceiling);
});
