// better-sqlite3 may have to be compiled, so only this test installs it.
import { cp, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, expect, inject, test } from 'vitest';
import { node, root, run } from './run.js';

const folder = `${inject('installedFrom').tarball}-with-better-sqlite3`;

beforeAll(async () => {
  await cp(inject('installedFrom').tarball, folder, { recursive: true, verbatimSymlinks: true });
  await run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', 'better-sqlite3@12');
  for (const peer of ['fastify', 'libsql'])
    await symlink(join(root, 'node_modules', peer), join(folder, 'node_modules', peer));
}, 900_000);

test.for([
  ['sqlite', 'import'],
  ['sqlite', 'require'],
  ['server', 'import'],
  ['server', 'require'],
])('%s does its work through %s', async ([entry, build]) => {
  const output = await node(folder, '--no-experimental-require-module', 'use-entry.mjs', build, entry);

  expect(JSON.parse(output)).toEqual({ value: 'Hello, Ada' });
});

test('two connections share a busy file, with no warning', async () => {
  const program = `
    import { openJobs } from 'rxjs-sluice/sqlite';
    process.on('warning', ({ name, code }) => name === 'SluiceWarning' && console.log(code));
    const both = [await openJobs('shared.db'), await openJobs('shared.db')];
    for (let n = 0; n < 200; n++) await both[n % 2].submit('t', 'x'.repeat(20_000));
    console.log((await both[0].counts()).pending);
    for (const jobs of both) await jobs.close();`;
  await writeFile(join(folder, 'shared.mjs'), program);

  expect(await node(folder, 'shared.mjs')).toBe('200\n');
});
