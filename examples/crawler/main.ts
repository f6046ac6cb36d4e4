// npm run example:crawler
//
// Crawls two hosts whose links run in circles: each page once, and no more than two requests in 100 ms to each host.
import { createPool, rights } from 'rxjs-sluice';
import { crawl, EACH_HOST } from './crawl.js';
import { openDemoSites } from './site.js';

const { company, blog } = await openDemoSites();
const homes = [new URL(company.url), new URL('/blog/', blog.url)];
const pool = createPool({ concurrency: 32, perKey: EACH_HOST });

await crawl(homes, pool)
  .pipe(rights(({ input }) => console.log(`${input.pathname} is broken`)))
  .forEach((url) => console.log(url.pathname));
await Promise.all([company.close(), blog.close()]);

console.log(`\n${company.log.length + blog.log.length} requests`);
