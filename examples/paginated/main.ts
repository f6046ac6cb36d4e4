// npm run example:pages
//
// Reads a catalogue page by page, and looks up each product's stock, four at a time. Pages and products are both
// retried. stock.ts has the pipeline.
import { describeFailure, rights } from 'rxjs-sluice';
import { openCatalogue } from './server.js';
import { stockOf } from './stock.js';

const catalogue = await openCatalogue(10);
try {
  await stockOf(catalogue.url)
    .pipe(rights((failure) => console.log(describeFailure(failure))))
    .forEach(({ input, value }) => console.log(`${input.name}: ${value.units} in stock`));
} finally {
  catalogue.close();
}
