// Whether the batch service's memory depends on the size of a job.
import { runJobElsewhere, withService } from '../batches.js';
import { peakMebibytes } from '../measure.js';
import { defineSuite } from '../suite.js';

const peakAt = (items: number) => () => withService((...urls) => runJobElsewhere(...urls, items).then(peakMebibytes));

export const suite = defineSuite({
  title: 'Peak resident memory of the batch service, by the inputs of one job',
  unit: 'MiB',
  sides: { '100,000': peakAt(100_000), '1,000,000': peakAt(1_000_000) },
  comparisons: [{ ours: '1,000,000', peer: '100,000', atMost: 1.5 }],
});
