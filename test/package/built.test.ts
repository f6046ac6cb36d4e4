import { cp, mkdir, mkdtemp, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, inject, onTestFinished, test } from 'vitest';
import { root, run } from './run.js';

const dist = join(inject('installedFrom').tarball, 'node_modules/rxjs-sluice/dist');

test('the ES modules and CommonJS give internal members the same short names', async () => {
  const namesIn = (code: string) =>
    [...code.matchAll(/\.(\w{1,2}) ?\/\*(\w+)\*\//g)].map(([, short, name]) => [name, short]);
  const [esm, cjs] = await Promise.all(
    ['node', 'cjs'].map(async (format) => namesIn(await readFile(join(dist, format, 'chunks/core.js'), 'utf8'))),
  );

  expect(esm.length).toBeGreaterThan(20);
  expect(cjs).toEqual(esm);

  const separate = namesIn(await readFile(join(dist, 'esm/src/run/run.js'), 'utf8'));
  expect(separate.length).toBeGreaterThan(20);
  expect(esm).toEqual(expect.arrayContaining(separate));
});

test('the published code, with its short names, passes the tests of the source', async () => {
  // A copy inside the checkout finds the same RxJS as the tests do, and the optional peers.
  await mkdir(join(root, 'build'), { recursive: true });
  const built = await mkdtemp(join(root, 'build', 'published-'));
  onTestFinished(() => rm(built, { recursive: true, force: true }));
  await cp(join(dist, 'esm'), built, { recursive: true });

  const vitest = [join(root, 'node_modules/.bin/vitest'), 'run', '--config', 'test/package/built.config.ts'];
  const suites = [
    'operators/',
    'pool/',
    'sources/',
    'channel/',
    'checkpoint/',
    'http/',
    'fetch/',
    'scenarios/',
    'integrations/jobs/conformance-values',
    ...['slots', 'rates', 'pauses', 'mixed'].map((subject) => `integrations/redis/${subject}`),
  ];
  const report = await run(root, 'env', `SLUICE_BUILT=${built}`, ...vitest, ...suites.map((suite) => `test/${suite}`));

  expect(report).toMatch(/\d{4} passed/);
});
