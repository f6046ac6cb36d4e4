import { createPool, type PoolOptions, type RunOptions } from 'rxjs-sluice';
import { expect, it } from 'vitest';
import type { Carrier } from '../contract/context-law.js';
import { range } from '../support/sources.js';
import { sleep } from '../support/time.js';

const situations: [string, PoolOptions<unknown>, RunOptions][] = [
  ['they queue', {}, {}],
  ['they are delayed', {}, { delay: 1 }],
  ['they are retried', {}, { retry: { retries: 1, delay: 1 } }],
  ['a rate holds them', { rate: { limit: 1, per: 1 } }, {}],
  ['they wait for a resource', { resource: { create: () => sleep(1) } }, {}],
];

/** Law 10 for `run`. Fake timers carry no context, so these run on real ones. */
export function callsKeepTheirContext(carrier: Carrier) {
  it.for(situations)('each of 100 callers is seen by its own task when %s', async ([, poolOptions, options]) => {
    const pool = createPool({ concurrency: 2, ...poolOptions });
    const seen: unknown[][] = range(100).map(() => []);
    for (const caller of range(100)) {
      const task = () => {
        seen[caller]!.push(carrier.current());
        return sleep(0).then(() => Promise.reject(new Error('again')));
      };
      carrier.run(caller, () => void pool.run(task, options));
    }
    await pool.idle();
    expect(seen).toEqual(range(100).map((caller) => (options.retry ? [caller, caller] : [caller])));
  });
}
