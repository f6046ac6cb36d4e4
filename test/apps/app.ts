import { join } from 'node:path';
import { expect } from 'vitest';
import { appPages, blocksOf, compile } from '../docs/compile.js';
import { root, run } from '../package/run.js';

/** Installs an app's dependencies. With `install-links` in its .npmrc, npm packs the library and installs that. */
export async function installApp(name: string) {
  const folder = join(root, 'examples', name);
  await run(folder, 'npm', 'ci', '--prefer-offline', '--no-audit', '--no-fund');
  return folder;
}

export function expectPageToCompile(page: keyof typeof appPages) {
  const blocks = blocksOf(page);
  expect(blocks).not.toEqual([]);
  expect([...compile(blocks, join(root, appPages[page])).values()].flat()).toEqual([]);
}
