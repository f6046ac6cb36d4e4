// npm run docs -- [--check]
//
// Writes docs/reference/ from the doc comments. With --check it writes nothing, and fails if a page is stale.
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { generateReference } from './generate.js';

const root = resolve(import.meta.dirname, '../..');
const folder = join(root, 'docs', 'reference');

async function stalePages(pages: ReadonlyMap<string, string>): Promise<string[]> {
  const stored = new Map<string, string>();
  for (const name of existsSync(folder) ? await readdir(folder) : []) {
    stored.set(name, await readFile(join(folder, name), 'utf8'));
  }
  return [...new Set([...pages.keys(), ...stored.keys()])].filter((name) => pages.get(name) !== stored.get(name));
}

const { values } = parseArgs({ options: { check: { type: 'boolean' } } });
const pages = await generateReference(root);

if (values.check) {
  const stale = await stalePages(pages);
  if (stale.length > 0) {
    console.error(`docs/reference is stale: ${stale.join(', ')}. Run \`npm run docs\`, and commit the result.`);
    process.exitCode = 1;
  }
} else {
  await rm(folder, { recursive: true, force: true });
  await mkdir(folder);
  for (const [name, text] of pages) await writeFile(join(folder, name), text);
}
