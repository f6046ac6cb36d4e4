// Vitest rewrites every import into a property lookup and fetches each module anew for each test file, which makes
// the library several times slower than it is. So the main entry's source is compiled once a run, and Node loads it.
import { rm } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { build } from 'esbuild';
import type { Plugin } from 'vitest/config';

const root = resolve(import.meta.dirname, '../..');
const outdir = join(root, 'build', `native-${process.pid}`);

export const compiledFiles = /\/build\/native-\d+\//;

export default async function setup() {
  const entryPoints = ['index.ts', 'operators/*.ts', 'src/**/*.ts'];
  await build({ absWorkingDir: root, entryPoints, outdir, format: 'esm', target: 'es2022', sourcemap: 'inline' });
  return () => rm(outdir, { recursive: true, force: true });
}

export const loadCompiled: Plugin = {
  name: 'load-compiled',
  enforce: 'pre',
  async resolveId(specifier, importer) {
    const found = await this.resolve(specifier, importer);
    const path = found && relative(root, found.id);
    return path && /^(index|(operators|src)\/.*)\.ts$/.test(path) ? join(outdir, path.replace(/ts$/, 'js')) : found;
  },
};
