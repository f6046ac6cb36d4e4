// What the batch service costs beside its HTTP calls. It shares a process with its client, and the webhook has another.
import assert from 'node:assert/strict';
import { runJob, withService } from '../batches.js';
import { nanosecondsPerItem } from '../measure.js';
import { defineSuite } from '../suite.js';
import { type Echo, withEcho } from '../webhook.js';
import { bareLoops, concurrency } from '../workload.js';

const items = 10_000;

function bareLoop(echo: Echo): Promise<number> {
  return nanosecondsPerItem(items, () => {
    let next = 0;
    return bareLoops(async () => {
      for (let n; (n = next++) < items;) assert.equal(await echo(n), n);
    });
  });
}

export const suite = defineSuite({
  title: `${items.toLocaleString('en')} calls of a loopback webhook, ${concurrency} at a time`,
  unit: 'ns per input',
  sides: {
    'batch service': () => withService((...urls) => nanosecondsPerItem(items, () => runJob(...urls, items))),
    'bare loop': () => withEcho(bareLoop),
  },
  comparisons: [{ ours: 'batch service', peer: 'bare loop', atMost: 1.66 }],
});
