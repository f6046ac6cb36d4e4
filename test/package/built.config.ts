// Runs tests of the source against the build in the folder SLUICE_BUILT, where internal members have short names:
//   SLUICE_BUILT=dist/esm npx vitest run --config test/package/built.config.ts test/contract
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { defineConfig, type Plugin } from 'vitest/config';
import { root } from './run.js';

const built = resolve(process.env.SLUICE_BUILT);

/** A test that imports from `src`, or looks behind one of the library's symbols, uses the source's own names. */
const reachesInside = (file: string) =>
  /from '[./]+\/src\/|Symbol\.for\(['`]rxjs-sluice\./.test(readFileSync(file, 'utf8'));

const tests = readdirSync(join(root, 'test'), { recursive: true, encoding: 'utf8' })
  .filter((file) => /^(?!package|apps|servers|clients).*\.test\.ts$/.test(file))
  .map((file) => join(root, 'test', file))
  .filter((file) => !reachesInside(file));

/** These change globals or modules for good, so they cannot share a process. */
const isAlone = (file: string) => /(zone|peers)\.test\.ts$/.test(file);

const loadBuilt: Plugin = {
  name: 'load-built',
  enforce: 'pre',
  async resolveId(specifier, importer) {
    const entry = /^rxjs-sluice(?:\/(\w+))?$/.exec(specifier);
    if (entry) return join(built, entry[1] ? `integrations/${entry[1]}` : '', 'index.js');
    const found = await this.resolve(specifier, importer);
    const path = found && relative(root, found.id);
    return path && /^(index|(operators|src|integrations)\/.*)\.ts$/.test(path)
      ? join(built, path.replace(/ts$/, 'js'))
      : found;
  },
};

export default defineConfig({
  root,
  plugins: [loadBuilt],
  test: {
    execArgv: ['--expose-gc'],
    maxWorkers: 3,
    testTimeout: 120_000,
    hookTimeout: 300_000,
    server: { deps: { external: [built] } },
    projects: [
      { extends: true, test: { name: 'shared', include: tests.filter((file) => !isAlone(file)), isolate: false } },
      { extends: true, test: { name: 'alone', include: tests.filter(isAlone) } },
    ],
  },
});
