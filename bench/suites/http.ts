// Real calls to a loopback server in a second process: the cheapest I/O that a task is likely to do.
import assert from 'node:assert/strict';
import pMap from 'p-map';
import { from, mergeMap } from 'rxjs';
import { fromIterable, mapOrdered, unwrap } from 'rxjs-sluice';
import { nanosecondsPerItem } from '../measure.js';
import { defineSuite } from '../suite.js';
import { type Echo, withEcho } from '../webhook.js';
import { bareLoops, concurrency, gather } from '../workload.js';

const inputs = Array.from({ length: 10_000 }, (_, n) => n);

const side = (pass: (echo: Echo) => Promise<number[]>) => () =>
  withEcho((echo) =>
    nanosecondsPerItem(
      inputs.length,
      () => pass(echo),
      (values) =>
        assert.deepEqual(
          values.sort((a, b) => a - b),
          inputs,
        ),
    ),
  );

export const suite = defineSuite({
  title: `${inputs.length.toLocaleString('en')} HTTP calls on loopback, ${concurrency} at a time`,
  unit: 'ns per call',
  sides: {
    mapOrdered: side((echo) => gather(fromIterable(inputs).pipe(mapOrdered(echo, concurrency), unwrap()))),
    'p-map': side((echo) => pMap(inputs, echo, { concurrency })),
    mergeMap: side((echo) => gather(from(inputs).pipe(mergeMap(echo, concurrency)))),
    'bare loops': side((echo) => {
      const shared = inputs.values();
      return bareLoops(async (values) => {
        for (const n of shared) values.push(await echo(n));
      });
    }),
  },
  comparisons: (['p-map', 'mergeMap', 'bare loops'] as const).map((peer) => ({ ours: 'mapOrdered' as const, peer })),
});
