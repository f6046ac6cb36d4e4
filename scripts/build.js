// Compiles the library to dist/esm and dist/cjs, a file for each module, so that bundlers drop what is not used.
//
// Each integrations/NAME/index.ts is the entry `rxjs-sluice/NAME`. It needs an `exports` entry in package.json, and a
// `typesVersions` entry for TypeScript's node10 resolution. `npm run test:package` fails if either is wrong.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, mkdtemp, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join, relative, resolve } from 'node:path';

const root = resolve(import.meta.dirname, '..');
const dist = join(root, 'dist');
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

// The ES module build checks the types for both.
const commonJs = '--module commonjs --moduleResolution bundler --verbatimModuleSyntax false --noCheck'.split(' ');

/** @type {(outDir: string, flags?: string[]) => Promise<boolean>} */
async function compile(outDir, flags = []) {
  const args = [tsc, '--project', join(root, 'tsconfig.build.json'), '--outDir', outDir, ...flags];
  const [exitCode] = await once(spawn(process.execPath, args, { stdio: 'inherit' }), 'exit');
  return exitCode === 0;
}

/** @type {(folder: string) => Promise<string[]>} */
async function filesIn(folder) {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  return entries.filter((entry) => entry.isFile()).map((entry) => relative(folder, join(entry.parentPath, entry.name)));
}

/**
 * Renames each file into place, so that a program starting from dist/ meanwhile finds none missing or half written.
 * @type {(staging: string) => Promise<void>}
 */
async function replaceDist(staging) {
  const built = new Set(await filesIn(staging));
  for (const file of built) {
    await mkdir(dirname(join(dist, file)), { recursive: true });
    await rename(join(staging, file), join(dist, file));
  }
  for (const file of await filesIn(dist)) {
    if (!built.has(file)) await rm(join(dist, file), { force: true });
  }
}

await mkdir(join(root, 'build'), { recursive: true });
const staging = await mkdtemp(join(root, 'build', 'dist-'));
try {
  const compiled = await Promise.all([compile(join(staging, 'esm')), compile(join(staging, 'cjs'), commonJs)]);
  if (compiled.every(Boolean)) {
    // Bundlers read `sideEffects` from the nearest package.json.
    await writeFile(join(staging, 'cjs', 'package.json'), '{ "type": "commonjs", "sideEffects": false }\n');
    await replaceDist(staging);
  } else {
    process.exitCode = 1;
  }
} finally {
  await rm(staging, { recursive: true, force: true });
}
