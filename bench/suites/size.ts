// What an import adds to a browser bundle that already has RxJS.
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { defineSuite } from '../suite.js';

const side = (names: string, from: string) => async (): Promise<number> => {
  const { outputFiles } = await build({
    stdin: { contents: `export ${names} from '${from}'`, resolveDir: import.meta.dirname },
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    external: ['rxjs'],
    write: false,
  });
  return gzipSync(outputFiles[0]!.contents, { level: 9 }).length;
};

export const suite = defineSuite({
  title: 'A bundle for the browser, minified and gzipped, without RxJS',
  unit: 'bytes',
  sides: {
    withTimeout: side('{ withTimeout }', 'rxjs-sluice'),
    mapConcurrent: side('{ mapConcurrent }', 'rxjs-sluice'),
    'mapConcurrent and createPool': side('{ mapConcurrent, createPool }', 'rxjs-sluice'),
    'the whole main entry': side('*', 'rxjs-sluice'),
    'p-queue': side('{ default }', 'p-queue'),
    Bottleneck: side('{ default }', 'bottleneck'),
    "Bottleneck's light build": side('{ default }', 'bottleneck/light.js'),
    cockatiel: side('*', 'cockatiel'),
  },
  comparisons: [],
});
