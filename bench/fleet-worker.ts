// One process of the fleet in suites/fleet.ts. It tells its parent of each job that it has finished.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Location, openAt } from './stores.js';

const { location, lease, concurrency } = JSON.parse(process.argv[2]!) as {
  location: Location;
  lease: number;
  concurrency: number;
};
process.on('disconnect', () => process.exit());

const jobs = await openAt(location, { lease });
// A second on average. Jobs of equal length would all end in the same instant.
const handler = (n: number): Promise<number> => sleep(500 + 1_000 * Math.random(), n);
jobs.work('double', handler, { concurrency }).subscribe(() => process.send!('finished'));
