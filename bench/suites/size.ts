// What an import adds to a browser bundle that already has RxJS.
import { bundleForBrowser, gzippedSize } from '../bundle.js';
import { defineSuite } from '../suite.js';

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
    'p-queue': side('{ default }', 'p-queue'),
    Bottleneck: side('{ default }', 'bottleneck'),
    "Bottleneck's light build": side('{ default }', 'bottleneck/light.js'),
    cockatiel: side('*', 'cockatiel'),
  },
  comparisons: [],
});
