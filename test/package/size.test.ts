import { expect, inject, test } from 'vitest';
import * as everything from '../../index.js';
import { bundleForBrowser, gzippedSize } from '../../bench/bundle.js';

const bundle = (names: string) =>
  bundleForBrowser(`export ${names} from 'rxjs-sluice'`, inject('installedFrom').tarball);

const sizeOf = async (names: string) => gzippedSize(await bundle(names));

// Each ceiling is a little above what was measured, to catch growth. The targets are in bench/suites/size.ts.
test.for([
  { names: '{ withTimeout }', ceiling: 2_700 },
  { names: '{ mapConcurrent }', ceiling: 15_600 },
])('$names is at most $ceiling bytes', async ({ names, ceiling }) => {
  expect(await sizeOf(names)).toBeLessThanOrEqual(ceiling);
});

test('the main entry is at most 48,800 bytes, to which single calls add at most 3,600 and checkpoints 2,800', async () => {
  const sizeWithout = (...names: string[]) =>
    sizeOf(
      `{ ${Object.keys(everything)
        .filter((name) => !names.includes(name))
        .join()} }`,
    );
  const core = await sizeWithout('createFetch', 'createBatcher', 'createCheckpoint');
  const withCalls = await sizeWithout('createCheckpoint');

  expect(core).toBeLessThanOrEqual(48_800);
  expect(withCalls - core).toBeLessThanOrEqual(3_600);
  expect((await sizeOf('*')) - withCalls).toBeLessThanOrEqual(2_800);
});

test.for(['{ mapConcurrent }', '{ createPool }'])(
  '%s has no code of the breaker, the hedge, HTTP or checkpoints',
  async (names) => {
    const telltales = ['maxCooldown', 'CircuitOpenError', 'budget', 'HttpError', 'retry-after', 'maxAhead'];
    const foundIn = (code: string) => telltales.filter((word) => code.includes(word));

    expect([foundIn(await bundle(names)), foundIn(await bundle('*'))]).toEqual([[], telltales]);
  },
);

test('{ mapConcurrent } has no code of the limits for each key, the quotas or pauseFor', async () => {
  const telltales = ['perKey', 'perKey.maxQueued', 'no quota named', 'pauseFor'];
  const foundIn = (code: string) => telltales.filter((word) => code.includes(word));

  expect([foundIn(await bundle('{ mapConcurrent }')), foundIn(await bundle('{ createPool }'))]).toEqual([
    [],
    telltales,
  ]);
});
