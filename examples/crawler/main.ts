// npm run example:crawler
//
// Crawls a site whose links run in circles: each page once, and no more than two requests in 100 ms.
import { createPool, rights } from 'rxjs-sluice';
import { crawl } from './crawl.js';
import { openSite } from './site.js';

const site = await openSite();
const pool = createPool({ concurrency: 4, rate: { limit: 2, per: 100 } });

await crawl(new URL(site.url), pool)
  .pipe(rights(({ input }) => console.log(`${input.pathname} is broken`)))
  .forEach((url) => console.log(url.pathname));
await site.close();

console.log(`\n${site.log.length} requests`);
