// What the batch service costs beside its HTTP calls. It shares a process with its client, and the webhook has another.
import assert from 'node:assert/strict';
import { Agent } from 'node:http';
import { concurrency, withService } from '../batches.js';
import { nanosecondsPerItem } from '../measure.js';
import { defineSuite } from '../suite.js';
import { echoing, withWebhook } from '../webhook.js';

const items = 10_000;

async function bareLoop(url: string): Promise<number> {
  const agent = new Agent({ keepAlive: true });
  const echo = echoing(url, agent);
  async function pass(): Promise<void> {
    let next = 0;
    const lane = async (): Promise<void> => {
      for (let n; (n = next++) < items;) assert.equal(await echo(n), n);
    };
    await Promise.all(Array.from({ length: concurrency }, lane));
  }
  return nanosecondsPerItem(items, pass).finally(() => agent.destroy());
}

export const suite = defineSuite({
  title: `${items.toLocaleString('en')} calls of a loopback webhook, ${concurrency} at a time`,
  unit: 'ns per input',
  sides: {
    'batch service': () => withService((run) => nanosecondsPerItem(items, () => run(items))),
    'bare loop': () => withWebhook(bareLoop),
  },
  comparisons: [{ ours: 'batch service', peer: 'bare loop', atMost: 1.66 }],
});
