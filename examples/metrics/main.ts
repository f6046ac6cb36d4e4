// npm run example:metrics
//
// Runs a batch on an instrumented pool, then scrapes the metrics as Prometheus would and prints them.
import { setTimeout as sleep } from 'node:timers/promises';
import { lastValueFrom, range } from 'rxjs';
import { createPool, mapConcurrent } from 'rxjs-sluice';
import { instrumentPool } from 'rxjs-sluice/otel';
import { openEndpoint } from './endpoint.js';

async function makeThumbnail(photo: number): Promise<void> {
  await sleep(20);
  if (photo % 10 === 0) throw new Error('Not an image');
}

const endpoint = await openEndpoint();
const pool = createPool({ name: 'thumbnails', concurrency: 4 });
const stop = instrumentPool(pool, endpoint.meter);

await lastValueFrom(range(1, 20).pipe(mapConcurrent(makeThumbnail, { pool, retry: 1 })));

const page = await (await fetch(endpoint.url)).text();
for (const line of page.split('\n')) if (/^sluice_(?!\w+_bucket)/.test(line)) console.log(line);

stop();
await endpoint.close();
