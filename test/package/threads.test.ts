import { cp, readFile, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, describe, expect, inject, test } from 'vitest';
import { node, root } from './run.js';

const withoutPeer = inject('installedFrom').tarball;
const withPeer = `${withoutPeer}-with-piscina`;

beforeAll(async () => {
  await cp(withoutPeer, withPeer, { recursive: true });
  await symlink(join(root, 'node_modules/piscina'), join(withPeer, 'node_modules/piscina'));
});

// The flag keeps `require` from falling back on the ES module build.
const outputIn = async (folder, ...args) =>
  JSON.parse(await node(folder, '--no-experimental-require-module', 'threads.mjs', ...args));

describe.for(['import', 'require'])('through %s', (build) => {
  test.for(['threads-worker.mjs', 'threads-worker.cjs'])('%s runs on threads, and the process exits', async (file) => {
    const output = await outputIn(withPeer, build, file);
    expect(output).toEqual({ reversed: '2,1', kept: 0, message: 'disk full', code: 'ENOSPC' });
  });

  test('without piscina, a task fails with the command that installs it', async () => {
    const output = await outputIn(withoutPeer, build, 'threads-worker.mjs');
    expect(output).toEqual({ kept: 2, message: expect.stringContaining('Run: npm install piscina') });
  });
});

test("the manual's recipe for TypeScript loads a module with imports of its own", async () => {
  const recipe = /`execArgv: (\['--.*?'\])`/.exec(await readFile(join(root, 'docs/threads.md'), 'utf8'))[1];
  const files = {
    'factor.mts': 'export enum Factor { Two = 2 }',
    'typed.mts': "import { Factor } from './factor.mjs';\nexport const double = (n: number) => n * Factor.Two;",
    'recipe.mjs': `import { createThreads } from 'rxjs-sluice/threads';
      const threads = createThreads(new URL('typed.mts', import.meta.url), { execArgv: ${recipe} });
      console.log((await threads.task('double')(2)).right);`,
  };
  for (const [name, text] of Object.entries(files)) await writeFile(join(withPeer, name), text);
  await symlink(join(root, 'node_modules/tsx'), join(withPeer, 'node_modules/tsx'));

  expect((await node(withPeer, 'recipe.mjs')).trim()).toBe('4');
});
