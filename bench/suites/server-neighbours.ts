// What idle bad neighbours cost a healthy job of the batch service.
import { runJob, withService } from '../batches.js';
import { nanosecondsPerItem } from '../measure.js';
import { addEveryKind, Neighbours } from '../neighbours.js';
import { defineSuite } from '../suite.js';

const items = 10_000;

const timeJob = (service: string, webhook: string): Promise<number> =>
  nanosecondsPerItem(items, () => runJob(service, webhook, items));

async function besideNeighbours(service: string, webhook: string): Promise<number> {
  const neighbours = new Neighbours(service);
  await addEveryKind(neighbours, () => 0.5);
  return timeJob(service, webhook).finally(() => neighbours.close());
}

export const suite = defineSuite({
  title: 'A job beside stalled readers, stalled uploads, hanging webhooks and huge replies',
  unit: 'ns per input',
  sides: { 'beside them': () => withService(besideNeighbours), alone: () => withService(timeJob) },
  comparisons: [{ ours: 'beside them', peer: 'alone', atMost: 1.2 }],
});
