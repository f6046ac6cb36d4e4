// What an import adds to a browser bundle that already has RxJS.
import { bundleForBrowser, gzippedSize } from '../bundle.js';
import { defineSuite } from '../suite.js';

const targetBytes = { mapConcurrent: 15_000, mainEntry: 38_100 };

const side = (names: string, from: string) => async (): Promise<number> =>
  gzippedSize(await bundleForBrowser(`export ${names} from '${from}'`, import.meta.dirname));

export const suite = defineSuite({
  title: 'A bundle for the browser, minified and gzipped, without RxJS',
  unit: 'bytes',
  sides: {
    withTimeout: side('{ withTimeout }', 'rxjs-sluice'),
    mapConcurrent: side('{ mapConcurrent }', 'rxjs-sluice'),
    'mapConcurrent and createPool': side('{ mapConcurrent, createPool }', 'rxjs-sluice'),
    'the whole main entry': side('*', 'rxjs-sluice'),
    // The newest p-queue and cockatiel need Node 22, so the suites that run them have the versions before.
    'p-queue': side('{ default }', 'p-queue-newest'),
    Bottleneck: side('{ default }', 'bottleneck'),
    "Bottleneck's light build": side('{ default }', 'bottleneck/light.js'),
    cockatiel: side('*', 'cockatiel-newest'),
    'target for mapConcurrent': async () => targetBytes.mapConcurrent,
    'target for the main entry': async () => targetBytes.mainEntry,
  },
  comparisons: [
    { ours: 'mapConcurrent', peer: 'target for mapConcurrent', atMost: 1 },
    { ours: 'the whole main entry', peer: 'target for the main entry', atMost: 1 },
  ],
});
