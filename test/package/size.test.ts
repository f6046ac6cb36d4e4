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

test('`withTimeout` alone is at most 1.5 kB', async () => {
  expect(await sizeOf('{ withTimeout }')).toBeLessThanOrEqual(1_500);
});

// These two miss their targets, as docs/performance.md says. They must at least not grow.
test.for([
  { names: '{ mapConcurrent }', target: 6_000, ceiling: 8_500 },
  { names: '*', target: 16_000, ceiling: 23_000 },
])('$names, whose target is $target bytes, stays under $ceiling', async ({ names, target, ceiling }) => {
  const size = await sizeOf(names);
  console.log(`export ${names}: ${size} bytes, target ${target} ${size <= target ? 'met' : 'MISSED'}`);
  expect(size).toBeLessThanOrEqual(ceiling);
});
