// One of the BullMQ worker processes. It works until the program that started it lets go.
import { once } from 'node:events';
import { openJobs } from 'rxjs-sluice/bullmq';
import * as tasks from './tasks.js';

const letGo = once(process, 'disconnect');
const connection = { host: '127.0.0.1', port: Number(process.argv[2]) };
const jobs = await openJobs<typeof tasks>({ connection, name: 'anywhere' });
jobs.work('factorize', tasks.factorize, { concurrency: 1 }).subscribe();
process.send?.('ready');

await letGo;
await jobs.close();
