// What idle bad neighbours cost a healthy job of the batch service.
import { runJob, withService } from '../batches.js';
import { nanosecondsPerItem } from '../measure.js';
import { withNeighbours } from '../neighbours.js';
import { defineSuite } from '../suite.js';

const items = 10_000;

const timeJob = (service: string, webhook: string): Promise<number> =>
  nanosecondsPerItem(items, () => runJob(service, webhook, items));

const besideNeighbours = (service: string, webhook: string): Promise<number> =>
  withNeighbours(service, () => timeJob(service, webhook));

export const suite = defineSuite({
  title: 'A job beside stalled readers, stalled uploads, hanging webhooks and huge replies',
  unit: 'ns per input',
  sides: { 'beside them': () => withService(besideNeighbours), alone: () => withService(timeJob) },
  comparisons: [{ ours: 'beside them', peer: 'alone', atMost: 1.2 }],
});
