import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { pages } from '../docs/compile.js';
import { root, run } from './run.js';

const tarball = inject('tarball');
const installedFrom = inject('installedFrom');
const tool = (name: string) => join(root, 'node_modules', '.bin', name);

test('publint has nothing to say', async () => {
  expect(await run(root, tool('publint'), 'run', tarball, '--strict')).toContain('All good!');
});

test('attw finds the right types under every module resolution', async () => {
  expect(await run(root, tool('attw'), tarball, '--profile', 'strict')).toContain('No problems found');
});

test.for(['tarball', 'git'] as const)('installing from %s brings the build, its two peers and no more', (source) => {
  const list = (folder: string) => readdirSync(join(installedFrom[source], folder)).filter((name) => name[0] !== '.');

  expect(list('node_modules')).toEqual(['fp-ts', 'rxjs', 'rxjs-sluice', 'tslib']); // tslib is RxJS's
  expect(list('node_modules/rxjs-sluice')).toEqual([
    'CHANGELOG.md',
    'LICENSE',
    'README.md',
    'dist',
    'docs',
    'package.json',
  ]);
});

test.for(['tarball', 'git'] as const)('installed from %s, no page has a dead link', (source) => {
  const folder = join(installedFrom[source], 'node_modules/rxjs-sluice');
  const links = pages
    .filter((page) => !/^contributing/i.test(page))
    .flatMap((page) => {
      const found = readFileSync(join(folder, page), 'utf8').matchAll(/\]\((?!\w+:)([^)#\s]+)[^)\s]*\)/g);
      return [...found].map(([, target]) => ({ page, target }));
    });

  expect(links).toContainEqual({ page: 'README.md', target: 'docs/results.md' });
  expect(links.filter(({ page, target }) => !existsSync(join(folder, dirname(page), target)))).toEqual([]);
});

test("both builds' declarations compile and infer in a strict project without Node's types", async () => {
  const program = `
    import { of, type Observable } from 'rxjs';
    import { mapOrdered, rights } from 'rxjs-sluice';

    const lengths$ = of('a').pipe(mapOrdered(async (word) => word.length), rights());
    export const right: Observable<number> = lengths$;
    // @ts-expect-error: it would be accepted if the types had decayed to any
    export const wrong: Observable<string> = lengths$;
  `;
  const files = ['typed.mts', 'typed.cts'];
  for (const file of files) writeFileSync(join(installedFrom.tarball, file), program);

  const flags = ['--noEmit', '--strict', '--module', 'node16', '--target', 'es2022'];
  expect(await run(installedFrom.tarball, tool('tsc'), ...flags, ...files)).toBe('');
});
