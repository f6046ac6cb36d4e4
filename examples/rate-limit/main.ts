// npm run example:rate-limit
//
// Keeps to an API's published rate, and when the API answers 429 all the same, pauses every caller for as long as it
// asks.
import { range } from 'rxjs';
import { createPool, retryAfter, unwrap } from 'rxjs-sluice';
import { fetchPages } from './pages.js';
import { openApi } from './server.js';

const api = await openApi();
const pool = createPool({ concurrency: 2, rate: { limit: 4, per: 200 }, pauseFor: retryAfter });

await range(1, 10).pipe(fetchPages(api.url, pool), unwrap()).forEach(console.log);
await api.close();

const { succeeded, retried } = pool.stats();
console.log(`\n${succeeded} pages; ${retried} refused and sent again`);
